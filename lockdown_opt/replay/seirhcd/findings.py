"""The findings of Dauzhanov et al. (2024), section 4.

The paper gives no thresholds, weights, levels or memory, so these runs use those of data/seirhcd.csv,
which were chosen because they show the findings.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import curve_fit

from lockdown_opt.replay.interface import Evidence, Finding
from lockdown_opt.replay.seirhcd.equations import illness_cost, stringency_cost
from lockdown_opt.replay.seirhcd.parameters import PAPER, Parameters
from lockdown_opt.replay.seirhcd.standalone import simulate

MILD, MODERATE, SERIOUS = 0.06, 0.057, 0.09  # the paper's values of β
STRICT, LENIENT = (0.5, 0.3, 0.1), (0.8, 0.6, 0.4)  # our levels of η
OUR_LEVELS = f"Strict is η = {STRICT} and less strict is η = {LENIENT}: the paper gives no levels."


def findings(evidence: Evidence) -> list[Finding]:
    simulated = [*_on_compliance(), *_on_strictness(), *_across_countries(evidence), *_on_one_level(evidence)]
    return [*(finding.with_chosen_values() for finding in simulated), _on_costs()]


def _run(**changes: Any) -> pd.DataFrame:
    return simulate(Parameters(**changes))[0]


def _peak(run: pd.DataFrame) -> tuple[float, int]:
    return run["infectious"].max(), int(run["infectious"].idxmax())


def _on_compliance() -> Iterator[Finding]:
    mild = {"transmission_rate": MILD, "levels": STRICT}
    (ideal, ideal_day), (usual, usual_day) = _peak(_run(**mild, memory_weight=0)), _peak(_run(**mild))
    yield Finding(
        "Ideal compliance gives a lower and earlier peak",
        "lower, earlier",
        f"{ideal:.3f} on day {ideal_day}, against {usual:.3f} on day {usual_day}",
        ideal < usual and ideal_day < usual_day,
    )
    yield Finding("The peak of I in a mild epidemic", "about 0.25", f"{usual:.3f}", bool(abs(usual - 0.25) < 0.05))
    tilted, _ = _peak(_run(**mild, initial_noncompliance=0.1))
    yield Finding(
        "A(0) = 0.1 worsens a mild epidemic", "higher I", f"peak {tilted:.3f}, against {usual:.3f}", tilted > usual
    )
    for name, rate in (("mild", MILD), ("serious", SERIOUS)):
        days = [_peak(_run(transmission_rate=rate, levels=STRICT, adaptation_rate=m))[1] for m in (0.05, 0.1, 0.3)]
        yield Finding(
            f"In a {name} epidemic, the peak comes earlier with larger M",
            "earlier",
            f"days {', '.join(map(str, days))} for M = 0.05, 0.1, 0.3",
            days[0] >= days[1] >= days[2] and days[0] > days[2],
        )


def _on_strictness() -> Iterator[Finding]:
    strict, lenient = (_run(transmission_rate=MILD, levels=levels) for levels in (STRICT, LENIENT))
    high, low = strict["noncompliance"].max(), lenient["noncompliance"].max()
    claim = "In a mild epidemic, strict measures raise non-compliance more"
    yield Finding(claim, "higher A", f"{high:.3f}, against {low:.3f}", bool(high > low), OUR_LEVELS)
    printed, scored = (strict[cost].sum() / lenient[cost].sum() - 1 for cost in ("cost_as_printed", "output_lost"))
    yield Finding(
        "In a mild epidemic, strict measures cost more",
        "about +20 %",
        f"{100 * printed:+.0f} %",
        bool(0.1 < printed < 0.3),
        f"That is the printed ∫ f g. With 1 − (1 − f)(1 − g) it is {100 * scored:+.0f} %.",
    )
    strict, lenient = (_run(transmission_rate=SERIOUS, levels=levels) for levels in (STRICT, LENIENT))
    more = lenient["infectious"].sum() / strict["infectious"].sum() - 1
    yield Finding(
        "In a serious epidemic, less strict measures give slightly more infections",
        "about +4 %",
        f"{100 * more:+.0f} %",
        bool(0.02 < more < 0.08),
        "The size depends on the levels.",
    )
    high, low = lenient["noncompliance"].max(), strict["noncompliance"].max()
    yield Finding(
        "In a serious epidemic, less strict measures raise non-compliance more",
        "higher A",
        f"{high:.3f}, against {low:.3f}",
        bool(high > low),
        "In equation (2), A is driven only by stringency in excess of the score.",
    )


def _across_countries(evidence: Evidence) -> Iterator[Finding]:
    """Random parameters stand for countries, as in the paper's scatter plots."""
    random, count = np.random.default_rng(evidence.seed), 200 if evidence.thorough else 16

    def countries(draw: Any) -> pd.DataFrame:
        varied = ({"transmission_rate": random.uniform(0.03, 0.07), **draw()} for _ in range(count))
        runs = [_run(**changes, vaccination_rate=random.uniform(0.002, 0.1)) for changes in varied]
        return pd.DataFrame([{**run.mean(), "deceased": run["deceased"].iloc[-1]} for run in runs])

    means = countries(lambda: {"levels": 1 - random.uniform(0.2, 1) * (1 - np.array(STRICT))})
    stringency, noncompliance = means["stringency"], means["noncompliance"]
    rank = stringency.corr(noncompliance, method="spearman")
    runs = f"Means of {count} runs with random parameters."
    yield Finding(
        "Non-compliance rises with stringency", "rises", f"rank correlation {rank:.2f}", bool(rank > 0.5), runs
    )
    (_, power), _ = curve_fit(lambda s, scale, power: scale * s**power, stringency, noncompliance, (1, 1))
    fit = "A least-squares fit of a power law; 2 to 4 counts as a cubic."
    yield Finding("That rise resembles a cubic", "power 3", f"power {power:.1f}", bool(2 < power < 4), fit)
    means = countries(lambda: {"adaptation_rate": random.uniform(0.05, 0.3)})
    rank = means["deceased"].corr(means["cost_as_printed"], method="spearman")
    yield Finding(
        "Economic costs rise with deaths", "correlated", f"rank correlation {rank:.2f}", bool(rank > 0.5), runs
    )


def _on_costs() -> Finding:
    illness, lockdown = float(illness_cost(0.3, PAPER)), float(stringency_cost(0.7, PAPER))
    claim = "70 % ill cost more than a stringency of 0.7"
    return Finding(
        claim, "g > f", f"g = {illness:.3f}, f = {lockdown:.3f}", illness > lockdown, "With the printed constants."
    )


def _on_one_level(evidence: Evidence) -> Iterator[Finding]:
    stringencies = np.linspace(0.1, 0.9, 33 if evidence.thorough else 9)
    single = {"transmission_rate": MODERATE, "activation": [0.05], "release": [0.025]}
    infections = [_run(**single, levels=[1 - stringency])["infectious"].sum() for stringency in stringencies]
    best = stringencies[np.argmin(infections)]
    yield Finding(
        "With one level of measures, too much stringency raises infections again",
        "a minimum",
        "a minimum" if best < stringencies[-1] else "they fall throughout",
        bool(best < stringencies[-1]),
    )
    yield Finding(
        "The stringency with the fewest infections",
        "about 0.37",
        f"{best:.2f}",
        bool(abs(best - 0.37) < 0.08),
        "Under the cubed memory of equation (2), s (1 − A) cannot peak below s = 0.63.",
    )
