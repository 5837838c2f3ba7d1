"""The claims of Haw et al. (2022) and of Haw's slides, checked on the spot."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from lockdown_opt.problem.errors import InputError, listing
from lockdown_opt.replay.daedalus.calibration import calibrate
from lockdown_opt.replay.daedalus.epidemic import simulate
from lockdown_opt.replay.daedalus.optimiser import optimise
from lockdown_opt.replay.daedalus.published import HEADLINE_GDP, RESULTS, Published, published_runs
from lockdown_opt.replay.daedalus.series import gva_file, load_gva
from lockdown_opt.replay.daedalus.settings import Feedback
from lockdown_opt.replay.daedalus.tables import ILLUSTRATIVE, load_economy
from lockdown_opt.replay.daedalus.timeline import Timeline
from lockdown_opt.replay.interface import Evidence, Finding

_SEARCH_DEPTH = 3  # folders below the one given: enough for data/daedalus/uk63, and quick in a home folder
_GDP_TOLERANCE = 1e-3
_CLAIMS = {
    "gdp": ("The 11 published solutions give their published GDP", "GBP 817.7 to 867.8 bn"),
    "r_end": ("They end with R = 1", "1"),
    "peak": ("Their hospital peaks just reach the capacity", "100 % of 12,000 to 24,000 beds"),
    "delta": ("The best GDP is very sensitive to the modifier δ", "GBP 853.8 bn at 0.72, 817.7 bn at 0.76"),
}


def findings(evidence: Evidence) -> list[Finding]:
    if evidence.data and (folder := uk_folder(evidence.data)):
        return [*_on_uk_data(folder, evidence), _recovery(evidence)]
    claims = [*_CLAIMS.values(), *map(_headline_claim, HEADLINE_GDP)]
    searched = (
        f"there is no {RESULTS} in or below {evidence.data}" if evidence.data else "give their folder with --data"
    )
    absent = f"needs the UK tables; {searched}"
    return [*(Finding(*claim, absent, None) for claim in claims), _recovery(evidence)]


def uk_folder(data: Path) -> Path | None:
    """The nearest folder that holds the published results."""
    for depth in range(_SEARCH_DEPTH + 1):
        folders = sorted(file.parent for file in data.glob("*/" * depth + RESULTS))
        if len(folders) > 1:
            raise InputError(f"{data}: {listing(folders)} all hold {RESULTS}; give one of them with --data")
        if folders:
            return folders[0]
    return None


def _headline_claim(run: str) -> tuple[str, str]:
    education = "education may close" if run.startswith("A") else "education at least 80 % open"
    return f"The best GDP with {6000 * (int(run[1]) + 1):,} beds, {education}", f"GBP {HEADLINE_GDP[run]} bn"


def _on_uk_data(folder: Path, evidence: Evidence) -> Iterator[Finding]:
    published = published_runs(folder)
    pairs = [(case, case.simulate()) for case in published.values()]
    off = max(abs(run.gdp / case.gdp - 1) for case, run in pairs)
    yield Finding(*_CLAIMS["gdp"], f"{len(pairs)} solutions, at most {off:.0e} apart in relative terms", off < 1e-6)
    ends = [run.r_end for _, run in pairs]
    yield Finding(*_CLAIMS["r_end"], f"{min(ends):.4f} to {max(ends):.4f}", bool(np.allclose(ends, 1, atol=1e-4)))
    loads = [run.hospital_peak / case.economy.parameters.hospital_capacity for case, run in pairs]
    yield Finding(*_CLAIMS["peak"], f"{min(loads):.2%} to {max(loads):.2%}", bool(np.allclose(loads, 1, atol=5e-4)))

    best = {name: _best_gdp(published[name], evidence) for name in (*HEADLINE_GDP, "B2_76")}
    ours = f"GBP {best['B2']:.1f} bn at 0.72, {best['B2_76']:.1f} bn at 0.76"
    yield Finding(*_CLAIMS["delta"], ours, best["B2_76"] < 0.97 * best["B2"])
    for name, gdp in HEADLINE_GDP.items():
        holds = best[name] >= (1 - _GDP_TOLERANCE) * gdp
        yield Finding(*_headline_claim(name), f"GBP {best[name]:.1f} bn", holds, "found without the published openings")


def _best_gdp(case: Published, evidence: Evidence) -> float:
    """In billions, or NaN if no feasible openings are found."""
    solution = optimise(case.economy, starts=4 if evidence.thorough else 1, seed=evidence.seed)
    return solution.run.gdp / 1e3 if solution.status == "feasible" else float("nan")


def _recovery(evidence: Evidence) -> Finding:
    economy, truth = load_economy(), Feedback()
    gva = load_gva(economy, gva_file(ILLUSTRATIVE))
    daily = simulate(economy, Timeline.observed(economy, gva), truth.behaviour(economy)).trajectory
    fit = calibrate(economy, gva, daily.set_index("date")["hospital"], starts=2, seed=evidence.seed)
    off = max(abs(value - getattr(truth, name)) for name, value, _ in fit.estimates.to_numpy())
    return Finding(
        "Behaviour (k1, k2, k3, m, v0, α) can be fitted to hospital data",
        "no fitted values are given",
        f"all six recovered to within {off:.0e}",
        off < 1e-2,
        "from simulated data without noise, on the illustrative economy",
    ).with_chosen_values()
