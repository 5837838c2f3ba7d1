"""The settings that a new instance starts with, until its author edits them."""

from datetime import date
from typing import Any

R0 = 1.8
PREVALENCE = 0.0012
RECOVERY_RATE = 0.1
FATALITY = 0.01
PLANNED_DAYS = 84
TAIL_DAYS = 28
DECISION_INTERVAL = 7
REPORTING_RATE = 1 / 3
WINDOW_DAYS = 14
FORECAST_DAYS = 14
SCENARIOS = 10
# A measure takes about two weeks to show in the cases, so it is neither lifted nor reimposed sooner.
RUN_RULES = {"min_on_days": 14, "min_off_days": 14}


def starting_settings(
    planned_days: int | None = None,
    total_days: int | None = None,
    decision_interval: int = DECISION_INTERVAL,
    recovery_rate: float = RECOVERY_RATE,
    fatality: float = FATALITY,
    start_date: date | None = None,
) -> dict[str, Any]:
    """The sections of `instance.toml`, with the measures and costs of Baude and Kimms (2023).

    A horizon of which only one end is given gets a tail of four weeks, or a quarter of a short one.
    """
    if planned_days is None:
        planned_days = PLANNED_DAYS if total_days is None else total_days - min(TAIL_DAYS, total_days // 4)
    return {
        "disease": {"recovery_rate": recovery_rate, "fatality": fatality},
        "horizon": {
            "planned_days": planned_days,
            "total_days": planned_days + TAIL_DAYS if total_days is None else total_days,
            "decision_interval": decision_interval,
            "start_date": start_date,
        },
        "costs": {"infected_per_day": 300, "placeholder": True},
        "measures": [
            {"name": "school_closure", "effect": 0.04, "cost_per_person": 0.75, "placeholder": True},
            {"name": "venue_closure", "effect": 0.18, "cost_per_person": 0.8, "placeholder": True},
            {"name": "event_ban", "effect": 0.11, "cost_per_person": 0.5, "placeholder": True},
        ],
    }
