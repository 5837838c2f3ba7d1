"""The findings of Loster, Benteke and Yue (2023), section 4."""

from functools import cache
from itertools import pairwise

import pandas as pd

from lockdown_opt.replay.fatigue.parameters import Parameters
from lockdown_opt.replay.fatigue.standalone import Peak, simulate
from lockdown_opt.replay.interface import Evidence, Finding

DAYS = 10_000  # near the threshold, the second wave takes many years to come
LEVELS = (0.005, 0.01, 0.03, 0.05, 0.09)  # of fatigue, in the paper's figures


def findings(evidence: Evidence) -> list[Finding]:
    @cache
    def run(**changes: float) -> tuple[pd.DataFrame, list[Peak]]:
        return simulate(Parameters.model_validate({"days": DAYS, **changes}))

    def peaks(**changes: float) -> list[Peak]:
        return run(**changes)[1]

    def falling(values: list[float]) -> bool:
        return all(later < earlier for earlier, later in pairwise(values))

    one_wave, more_waves = 0.7, 0.8
    while more_waves - one_wave > 0.002:
        middle = (one_wave + more_waves) / 2
        one_wave, more_waves = (one_wave, middle) if len(peaks(efficiency=middle)) > 1 else (middle, more_waves)
    threshold = (one_wave + more_waves) / 2
    second = [peaks(fatigue=fatigue)[1].day for fatigue in LEVELS]
    spacing = [day - peaks(fatigue=fatigue)[0].day for day, fatigue in zip(second, LEVELS, strict=True)]
    late = peaks(efficiency=0.8)[1]
    adherence = run(efficiency=0.7)[0]["adherence"]
    rebound = adherence.iloc[adherence.idxmax() :].diff().max()
    levels = f"for f = {', '.join(map(str, LEVELS))}"
    return [
        Finding("Without fatigue there are no waves", "none", f"{len(peaks(fatigue=0))} waves", not peaks(fatigue=0)),
        Finding(
            "Less fatigue pushes the waves later",
            "later as f falls",
            f"second peak on day {', '.join(f'{day:.0f}' for day in second)}",
            falling(second),
            f"The days are {levels}.",
        ),
        Finding(
            "More fatigue brings the waves closer together",
            "closer as f rises",
            f"{', '.join(f'{days:.0f}' for days in spacing)} days apart",
            falling(spacing),
            f"The first two peaks, {levels}.",
        ),
        Finding(
            "With enough fatigue, all infections fall into one large wave",
            "one wave",
            f"{len(peaks(fatigue=0.2))} at f = 0.2, {len(peaks(fatigue=LEVELS[-1]))} at f = {LEVELS[-1]}",
            len(peaks(fatigue=0.2)) == 1,
        ),
        Finding(
            "At μ = 0.8 there is a second wave, much later than at μ = 0.9",
            "beyond the plot",
            f"day {late.day:.0f}, against {peaks(efficiency=0.9)[1].day:.0f}",
            late.day > 2 * peaks(efficiency=0.9)[1].day,
        ),
        Finding(
            "Below a threshold of efficiency there is only one wave",
            "μ = 0.75",
            f"μ = {threshold:.3f}",
            abs(threshold - 0.75) < 0.01,
            f"By bisection, counting peaks above 0.0001 within {DAYS:,} days.",
        ),
        Finding(
            "Below that threshold, adherence has no waves either",
            "none",
            f"at μ = 0.7 it {'rises again' if rebound > 1e-6 else 'only falls'} after its peak",
            bool(rebound <= 1e-6),
        ),
    ]
