"""What a new instance with age groups starts with, until its author edits it."""

from collections.abc import Collection, Mapping
from typing import Any

from lockdown_opt.networks.raw.bands import Band

LOCAL_SETTINGS = ("home", "school")
SHIELDED_FROM = 60  # years of age
# At a fatality of 0.7 % and ten days of illness, a case costs what it does without age groups.
COSTS = {"infected_per_day": 100, "per_death": 300_000, "placeholder": True}
_MEASURES: dict[str, tuple[dict[str, float], float]] = {
    "school_closure": ({"school": 0.5}, 0.5),
    "home_office": ({"work": 0.25}, 0.4),
    "venue_closure": ({"other": 0.25, "work": 0.05}, 0.8),
    "contact_limits": ({"home": 0.1, "other": 0.12}, 0.5),
    "shielding": ({"home": 0.1, "other": 0.12}, 0.6),
}


def age_settings(settings: Collection[str], groups: Mapping[str, Band]) -> dict[str, Any]:
    """Sections that replace the starting ones. The measures need home, school, work and other contacts."""
    local = [setting for setting in LOCAL_SETTINGS if setting in settings]
    sections: dict[str, Any] = {"ages": {"local_settings": local}, "costs": COSTS}
    if not {setting for effect, _ in _MEASURES.values() for setting in effect} <= set(settings):
        return sections
    measures: dict[str, dict[str, Any]] = {
        name: {"name": name, "effect": effect, "cost_per_person": cost, "placeholder": True}
        for name, (effect, cost) in _MEASURES.items()
    }
    measures["shielding"]["age_groups"] = [name for name, band in groups.items() if band.first >= SHIELDED_FROM]
    if not measures["shielding"]["age_groups"]:
        del measures["shielding"]
    return sections | {"measures": list(measures.values())}
