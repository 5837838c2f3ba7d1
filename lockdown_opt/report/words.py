"""Numbers, days and names as a reader says them. Nothing here depends on the locale."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from math import ceil, floor, isclose, isfinite, log10

from lockdown_opt.problem.errors import counted
from lockdown_opt.problem.instance import Instance
from lockdown_opt.problem.tables import as_text

MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
MISSING = "–"
_MOST_IN_TITLE = 4  # districts that are named
_SCALES = ((1e12, " trillion", "tn"), (1e9, " billion", "bn"), (1e6, " million", "m"), (1e3, "", "k"))


def number(value: float | None) -> str:
    """Whole with separators from 100 on, and three digits below."""
    if value is None or not isfinite(value):
        return MISSING
    return (f"{value:,.0f}" if abs(value) >= 99.95 else f"{value + 0:.3g}").replace("-", "−")


def amount(value: float | None) -> str:
    """Large sums in words: 240.3 million."""
    if value is not None and isfinite(value):
        for size, word, _ in _SCALES[:3]:
            if abs(value) >= size * 0.99995:
                return f"{value / size:,.4g}{word}".replace("-", "−")
    return number(value)


def money(value: float | None, instance: Instance) -> str:
    """An amount in the instance's currency: €240.3 million, or 240.3 million EUR."""
    text, currency = amount(value), instance.costs.currency
    if currency is None or text == MISSING:
        return text
    return f"{text} {currency}" if currency[-1].isalpha() or currency[-1] == "." else f"{currency}{text}"


def brief(value: float, _position: object = None) -> str:
    """For axes: 240m."""
    for size, _, letter in _SCALES:
        if abs(value) >= size:
            return f"{value / size:,.4g}{letter}"
    return f"{value:.4g}"


def percent(share: float | None) -> str:
    """Never rounds a part to nothing or to the whole."""
    if share is None or not isfinite(share):
        return MISSING
    if 0 < share < 1e-6:
        return "under 0.0001%"
    if 0.995 <= share < 1:
        return f"{min(100 * share, 99.9):.1f}%"
    return f"{100 * share:,.0f}%" if abs(share) >= 0.0995 else f"{100 * share:.2g}%"


def gap(share: float) -> str:
    """Rounded up, so that a claim is never stronger than its proof."""
    if not share >= 1e-9:
        return "0%" if isfinite(share) else MISSING
    step = 10.0 ** (floor(log10(max(share, 1e-5))) - 1)
    return percent(ceil(share / step - 1e-9) * step)


def lower_bound(value: float) -> str:
    """Rounded down, for the same reason."""
    step = 1.0 if not 0 < value < 100 else 10.0 ** (floor(log10(value)) - 2)
    return number(floor(value / step + 1e-9) * step)


def apart(value: float, limit: float) -> tuple[str, str]:
    """A value and its limit, with more digits if rounding would hide that the value is above."""
    if value > limit * (1 + 1e-10) and amount(value) == amount(limit):
        return f"{value:,.11g}", f"{limit:,.11g}"
    return amount(value), amount(limit)


def against(cost: float, other: float) -> str:
    """How one cost compares with another: 12% less than."""
    if isclose(cost, other):
        return "the same as"
    if other == 0:
        return "more than"
    if cost > 2 * other:
        return f"{number(cost / other)} times as much as"
    return f"{percent(abs(cost / other - 1))} {'more' if cost > other else 'less'} than"


def joined(items: Iterable[str], most: int = 6) -> str:
    """A, B and C, or the first few and a count of the rest."""
    texts = list(items)
    if len(texts) > most:
        texts = [*texts[: most - 1], f"{len(texts) - most + 1:,} more"]
    return " and ".join(filter(None, [", ".join(texts[:-1]), *texts[-1:]]))


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def shortened(text: str, width: int) -> str:
    text = " ".join(text.split())
    return text if len(text) <= width else text[: width - 1] + "…"


def measure_words(instance: Instance) -> Sequence[str]:
    """The measures' names as they stand in a sentence."""
    return [name.replace("_", " ") for name in instance.measure_names]


def title(instance: Instance) -> str:
    """The instance's own title, or one that says where the plan is for."""
    if instance.settings.title:
        return instance.settings.title
    table = instance.districts
    states = set(as_text(table["state"])) if "state" in table else set()
    place = counted(len(instance.ids), "district")
    if len(instance.ids) <= _MOST_IN_TITLE and instance.names != instance.ids:
        place = joined(instance.names)
    elif len(states) == 1 and "" not in states:
        place += f" of {states.pop()}"
    return f"Epidemic measures for {place}"


def place_name(instance: Instance, place: str) -> str:
    """A district's name from its id. A pool's name stays as it is."""
    position = instance.positions([place])[0]
    return instance.names[position] if position >= 0 else place


@dataclass(frozen=True)
class Calendar:
    """Names days by their dates if the instance has a start date, and else by their numbers."""

    start: date | None  # the date of day 0

    @classmethod
    def of(cls, instance: Instance) -> "Calendar":
        return cls(instance.horizon.start_date)

    def date(self, day: int) -> date | None:
        return self.start and self.start + timedelta(int(day))

    def day(self, day: int, year: bool = True) -> str:
        if (when := self.date(day)) is None:
            return f"day {day}"
        return f"{when.day} {MONTHS[when.month - 1]}" + (f" {when.year}" if year else "")

    def span(self, first: int, last: int) -> str:
        """For tables: days 3–7, or 3 Oct – 7 Oct 2020."""
        if first == last:
            return self.day(first)
        return f"{self._opening(first, last)} – {self.day(last)}" if self.start else f"days {first}–{last}"

    def during(self, first: int, last: int) -> str:
        """For sentences: from day 3 to day 7."""
        return f"on {self.day(first)}" if first == last else f"from {self._opening(first, last)} to {self.day(last)}"

    def _opening(self, first: int, last: int) -> str:
        begin, end = self.date(first), self.date(last)
        return self.day(first, year=bool(begin and end and begin.year != end.year))
