"""What a plan breaks."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Violation:
    """A broken limit, at its worst, or a broken rule, where it first breaks."""

    key: str  # in instance.toml
    message: str
    day: int | None = None
    place: str = ""
    value: float | None = None  # for limits
    limit: float | None = None
    scenario: str = ""
