"""What the user says about their tables, and what reading them says back."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

from lockdown_opt.problem.errors import InputError
from lockdown_opt.problem.settings import TableAccount


@dataclass(frozen=True)
class Hints:
    """Each field is the option of that name; None means guess."""

    id_column: str | None = None
    name_column: str | None = None
    population_column: str | None = None
    state_column: str | None = None
    id_width: int | None = None
    origin_column: str | None = None
    destination_column: str | None = None
    count_column: str | None = None
    matrix_rows: str | None = None
    shares: bool | None = None
    date_column: str | None = None
    case_id_column: str | None = None
    cases_column: str | None = None
    cumulative: bool | None = None
    count_rows: bool = False
    where: Sequence[str] = ()
    map: Sequence[str] = ()
    add_repeated: Sequence[str] = ()
    encoding: str | None = None
    decimal: str | None = None


@dataclass
class Notes:
    readings: list[str] = field(default_factory=list)  # which columns and layout were used
    warnings: list[str] = field(default_factory=list)  # what was left out or repaired
    unmatched: list[tuple[str, str]] = field(default_factory=list)  # file and id
    accounts: list[TableAccount] = field(default_factory=list)


@contextmanager
def collecting(problems: list[str]) -> Iterator[None]:
    """Go on after bad input in one table, so that the user hears of the others at once."""
    try:
        yield
    except InputError as error:
        problems += error.problems
