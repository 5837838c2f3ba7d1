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
    contact_rows: str | None = None
    fatality_column: str | None = None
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
    tallies: list[TableAccount] = field(default_factory=list)
    cautions: dict[str, list[str]] = field(default_factory=dict)  # by the file's name

    @property
    def accounts(self) -> tuple[TableAccount, ...]:
        """Each file's cautions go with its first tally. A table that counts nothing gets an empty one."""
        left = {file: tuple(dict.fromkeys(texts)) for file, texts in self.cautions.items()}
        counted = [tally.model_copy(update={"cautions": left.pop(tally.file, ())}) for tally in self.tallies]
        others = [TableAccount(file=file, unit="", read=0, kept=0, cautions=texts) for file, texts in left.items()]
        return (*counted, *others)

    @property
    def messages(self) -> list[str]:
        """A table that is read twice, or band by band, warns only once."""
        return [f"Warning: {text}" for text in dict.fromkeys(self.warnings)]


@contextmanager
def collecting(problems: list[str]) -> Iterator[None]:
    """Go on after bad input in one table, so that the user hears of the others at once."""
    try:
        yield
    except InputError as error:
        problems += error.problems
