"""The record of a calibration, which lies beside the fitted instance."""

from collections.abc import Sequence
from dataclasses import asdict

import tomli_w

from lockdown_opt.files import atomic
from lockdown_opt.networks.calibrate import Calibration
from lockdown_opt.networks.chart import calibration_png
from lockdown_opt.problem.settings import Scenario


def calibration_files(calibration: Calibration, scenarios: Sequence[Scenario]) -> dict[str, str | bytes]:
    r0, effective = calibration.reproduction_numbers
    summary = {
        "format": 1,
        "first": calibration.cases.date_of(calibration.first),
        "last": calibration.cases.date_of(calibration.last),
        "reporting_rate": calibration.reporting_rate,
        "r0": r0,
        "r_effective": effective,
        "transmission_factor": calibration.fit.transmission,
        "susceptibility": dict(zip(calibration.instance.ages.groups, calibration.fit.susceptibility, strict=True)),
        "weekday_factors": calibration.fit.weekdays,
        "dispersion": calibration.fit.dispersion,
        "sampling_error": calibration.fit.sampling_error,
        "drift": calibration.drift,
        "later": [asdict(score) for score in calibration.later],
        "earlier": [asdict(score) for score in calibration.earlier],
    }
    return {
        "calibration.json": atomic.json_text(summary),
        "calibration.csv": atomic.csv_text(calibration.table()),
        "calibration.png": calibration_png(calibration),
        "scenarios.toml": tomli_w.dumps({"scenarios": [s.model_dump(exclude_defaults=True) for s in scenarios]}),
    }
