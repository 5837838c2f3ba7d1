"""How well `calibrate` forecasts, and whether its ranges hold. Run: python benchmarks/calibration.py

The German part needs the tables in $LOCKDOWN_OPT_REFERENCE_DATA/data/germany.
"""

import os
import tempfile
from datetime import date, timedelta
from pathlib import Path
from time import process_time

import numpy as np

from lockdown_opt.networks.calibrate import calibrate
from lockdown_opt.networks.forecasts import LABELS
from lockdown_opt.networks.generate import RAW_DAY_ZERO, raw_tables
from lockdown_opt.networks.importer import import_tables

NINETY_PERCENT = 1.645


def known_truth(seeds: int = 100) -> None:
    """The instance is imported with the true R0, so the fitted factor should be 1."""
    errors, ranges = [], []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for seed in range(seeds):
            for kind, table in raw_tables(40, seed=seed).items():
                table.to_csv(folder / kind, index=False)
            imported = import_tables(folder / "districts", [folder / "commuters"], folder / "cases", day=RAW_DAY_ZERO)
            fit = calibrate(imported.instance, imported.cases).fit
            errors.append(np.log(fit.transmission))
            ranges.append(NINETY_PERCENT * fit.sampling_error)
    held = (np.abs(errors) <= ranges).sum()
    print(f"Synthetic: R0 bias {np.mean(errors):+.1%}, scatter {np.std(errors):.1%}, in range {held} of {seeds}")


def germany(folder: Path) -> None:
    """A fit on every Thursday from June to the middle of December 2020."""
    imported = import_tables(folder / "districts.csv", sorted(folder.glob("commuters*.csv")), folder / "cases_2020.csv")
    started = process_time()
    days = [date(2020, 6, 4) + timedelta(weeks=week) for week in range(29)]
    runs = [calibrate(imported.instance, imported.cases, day=day) for day in days]
    print(f"Germany: {len(runs)} calibrations, {(process_time() - started) / len(runs):.1f} s of CPU each")
    for week in (0, 1):
        scores = [run.later[week] for run in runs]
        for name, label in LABELS.items():
            by_district = np.mean([score.errors[name] for score in scores])
            total = np.mean([abs(score.totals[name] / score.reported - 1) for score in scores])
            print(f"  week {week + 1}, {label}: {by_district:.0%} by district, {total:.0%} in total")
    held = [
        abs(np.log(later.fit.transmission / run.fit.transmission)) <= NINETY_PERCENT * run.spread
        for run, later in zip(runs, runs[2:], strict=False)
    ]
    print(f"  R0 of the next two weeks is in the scenarios' 90 % range in {sum(held)} of {len(held)}")


if __name__ == "__main__":
    known_truth()
    if reference := os.environ.get("LOCKDOWN_OPT_REFERENCE_DATA"):
        germany(Path(reference, "data", "germany"))
