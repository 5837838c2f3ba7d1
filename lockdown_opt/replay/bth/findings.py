"""The claims of Snellman et al., checked on fresh ensembles.

A figure holds if our mean is within a fifth of it. A comparison holds if it goes the paper's way in
nine pairs of runs out of ten; "much" asks for a factor of 1.5.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from lockdown_opt.problem.arrays import Floats
from lockdown_opt.replay.bth.country import NEVER, Ensemble, run_ensemble
from lockdown_opt.replay.bth.parameters import Parameters
from lockdown_opt.replay.bth.standalone import figures, with_interval
from lockdown_opt.replay.interface import Evidence, Finding

_ABOUT, _MOSTLY, _MUCH = 0.2, 0.9, 1.5
_CENTRE, _WHOLE = 4, (1, 2)
_LATE = 300  # the first wave has left every district by this day
_READINGS: tuple[dict[str, Any], ...] = (
    {"order": "simultaneous"},
    {"order": "sequential"},
    {"formula": "printed"},
    {"seeds": "recovering"},
    {"spreading_level": 0},
    {"spreading_level": 10},
)


def findings(evidence: Evidence) -> Sequence[Finding]:
    checks = _Checks(64 if evidence.thorough else 8, evidence.seed)
    found = [
        *checks.spread(),
        *checks.non_compliance(),
        *checks.compliance(),
        *checks.other_values(),
        checks.searched(),
    ]
    return [*found, *checks.readings()] if evidence.thorough else found


class _Checks:
    def __init__(self, runs: int, seed: int) -> None:
        self.runs, self.seed = runs, seed
        self.base = self.run()
        self.base_figures = figures(self.base)

    def run(self, **changes: Any) -> Ensemble:
        return run_ensemble(Parameters(**changes), self.runs, self.seed)

    def spread(self) -> Iterator[Finding]:
        arrival = self.run(agents=False, mobility=1, days=90).arrival
        distance = np.abs(np.indices(arrival.shape[1:]) - arrival.shape[1] // 2).sum(axis=0)
        pace = (arrival / np.maximum(1, distance))[arrival > 0]
        ours = f"{with_interval(np.unique(pace))} days for each step along the grid"
        yield Finding(
            "Without agents, the front at ν = 1 is a diagonal square", "regular", ours, bool(np.ptp(pace) == 0)
        )

        # With seeds that recover and immunity that lasts there is one wave, which percolates or breaks up.
        one_wave = {"agents": False, "districts_per_side": 1, "seeds": "recovering", "immune_days": 600}
        low, middle, high = ((self.run(mobility=v, **one_wave).arrival != NEVER).mean() for v in (0.01, 0.02, 0.03))
        yield Finding(
            "Without agents, the front breaks up at low ν",
            "below about 0.02",
            f"one wave reaches {low:.0%}, {middle:.0%} and {high:.0%} of a district at ν = 0.01, 0.02 and 0.03",
            bool(low < 0.5 < high),
            "with seeds = recovering; lasting seeds reach every cell in the end, so the change is gradual",
        ).with_chosen_values()

    def non_compliance(self) -> Iterator[Finding]:
        base, ours = self.base, self.base_figures
        peaks = base.infected.max(axis=1)
        claim = "Non-compliance: peak share infected in the central district"
        yield _about(claim, 0.35, peaks[:, _CENTRE]).with_chosen_values()
        ratio = peaks[:, _CENTRE] / np.delete(peaks, _CENTRE, axis=1).mean(axis=1)
        yield _about("Non-compliance: that peak as a multiple of the other districts'", 2, ratio)

        period, shorter = _period(base), _period(self.run(immune_days=100, days=300))
        text = f"every {period.mean():.0f} days at ω = 140, and {shorter.mean():.0f} at ω = 100"
        follows = _near((period - shorter).mean(), 40)
        yield Finding("Non-compliance: waves recur", "at a period set mostly by ω", text, follows)

        yield _about("Non-compliance: highest regulation", 1, base.regulation.max(axis=_WHOLE))
        start = (base.regulation > 0).argmax(axis=1).astype(float)
        others = np.delete(start, _CENTRE, axis=1).max(axis=1)
        claim = "Non-compliance: day of the central authority's first regulation"
        yield _above(claim, "later than all others", start[:, _CENTRE], others)

        lowest = ours["lowest_activity"].to_numpy()
        claim = "Non-compliance: lowest activity of a district"
        yield Finding(claim, "never below 0.4", with_interval(lowest), bool(lowest.mean() >= 0.4)).with_chosen_values()
        yield _about(
            "Non-compliance: highest compliance", 0.25, ours["highest_compliance"].to_numpy()
        ).with_chosen_values()
        yield _about("Non-compliance: lowest compliance", -1, ours["lowest_compliance"].to_numpy())

    def compliance(self) -> Iterator[Finding]:
        case = self.run(case="compliance")
        yield self._against(case, "Compliance: days until half of the cells are reached", "much more", "days_to_half")
        yield self._against(case, "Compliance: mean share infected", "much lower", "mean_infected")
        yield self._against(case, "Compliance: mean regulation", "much lower", "mean_regulation")
        late = case.activity[:, _LATE:].mean(axis=_WHOLE)
        note = "activity touches 0 in each wave, and recovers" if case.activity.min() < 0.01 < late.mean() else ""
        claim = f"Compliance: mean activity from day {_LATE}"
        yield Finding(claim, "tends to 0", with_interval(late), bool(late.mean() < _ABOUT), note)
        central = case.regulation[:, :, _CENTRE].max(axis=1)
        claim = "Compliance: highest regulation of the central district"
        yield Finding(claim, "none", with_interval(central), bool(central.mean() < 0.01))

    def other_values(self) -> Iterator[Finding]:
        health, economy = self.run(case="prohealth"), self.run(case="proeconomy")
        yield self._against(health, "Prohealth: mean activity", "lower", "mean_activity")
        yield _about("Prohealth: highest compliance", 1, health.compliance.max(axis=_WHOLE))
        ours, base = economy.infected.mean(axis=_WHOLE), self.base.infected.mean(axis=_WHOLE)
        same = _near(ours.mean(), base.mean())
        yield Finding("Proeconomy: mean share infected", "as under non-compliance", _beside(ours, base), same)
        yield self._against(economy, "Proeconomy: mean regulation", "much lower", "mean_regulation")
        yield self._against(economy, "Proeconomy: mean activity", "higher", "mean_activity")

    def readings(self) -> Iterator[Finding]:
        """Whether another reading of the paper's open points rescues its main claim."""
        return map(self._main_claim, _READINGS)

    def searched(self) -> Finding:
        note = "This variation of (6) was found by searching for the claim, so it does not confirm it."
        return self._main_claim({"formula": "searched"})._replace(note=note).with_chosen_values()

    def _main_claim(self, reading: dict[str, Any]) -> Finding:
        name = ", ".join(f"{key} = {value}" for key, value in reading.items())
        slowed = figures(self.run(case="compliance", **reading))["days_to_half"]
        free = figures(self.run(**reading))["days_to_half"].to_numpy()
        at_least = slowed.fillna(Parameters().days).to_numpy()  # some runs end before half are reached
        ours = "at least " * slowed.hasnans + _beside(at_least, free)
        claim = f"Compliance, with {name}: days until half of the cells are reached"
        return Finding(claim, "much more", ours, _exceeds(at_least, free, _MUCH))

    def _against(self, case: Ensemble, claim: str, paper: str, figure: str) -> Finding:
        """Compare a case's figure with that of the non-compliance case. `paper` says in which way."""
        ours, base = figures(case)[figure].to_numpy(), self.base_figures[figure].to_numpy()
        factor = _MUCH if paper.startswith("much") else 1.0
        holds = _exceeds(base, ours, factor) if paper.endswith("lower") else _exceeds(ours, base, factor)
        return Finding(claim, f"{paper} than under non-compliance", _beside(ours, base), holds)


def _about(claim: str, paper: float, ours: Floats) -> Finding:
    return Finding(claim, f"about {paper:g}", with_interval(ours), _near(ours.mean(), paper))


def _above(claim: str, paper: str, ours: Floats, other: Floats) -> Finding:
    return Finding(claim, paper, _beside(ours, other), _exceeds(ours, other, 1.0))


def _near(ours: float, paper: float) -> bool:
    return bool(abs(ours - paper) <= _ABOUT * abs(paper))


def _exceeds(larger: Floats, smaller: Floats, factor: float) -> bool:
    return bool((larger[:, None] > factor * smaller).mean() >= _MOSTLY)


def _beside(ours: Floats, other: Floats) -> str:
    return f"{with_interval(ours)} against {with_interval(other)}"


def _period(ensemble: Ensemble) -> Floats:
    """The days between the central district's first two rises through a tenth infected."""
    high = ensemble.infected[:, :, _CENTRE] > 0.1
    return np.array([np.diff(np.flatnonzero(run[1:] & ~run[:-1]))[0] for run in high], dtype=float)
