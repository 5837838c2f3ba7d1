"""The schema of everything in an instance that is not a table. It mirrors `instance.toml`."""

from collections.abc import Mapping
from datetime import date
from typing import Annotated, Any, Self, get_args

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    Tag,
    ValidationError,
    model_validator,
)

from lockdown_opt.problem.errors import suggestion
from lockdown_opt.problem.size import MAX_DAYS, MAX_NUMBER


def _no_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("must be a number, not true or false")
    return value


Number = Annotated[float, BeforeValidator(_no_boolean)]
Amount = Annotated[Number, Field(ge=0, le=MAX_NUMBER)]
Share = Annotated[Number, Field(ge=0, le=1)]
Count = Annotated[int, BeforeValidator(_no_boolean), Field(ge=0)]
Days = Annotated[Count, Field(ge=1, le=MAX_DAYS)]
Name = Annotated[str, Field(min_length=1)]
Names = Annotated[tuple[Name, ...], BeforeValidator(lambda value: [value] if isinstance(value, str) else value)]
_FORM = "form:"  # marks the forms that a key can take, which pydantic lists in an error's path
_Strength = Annotated[Number, Field(ge=0, le=0.5)]
Effect = Annotated[
    Annotated[_Strength, Tag(f"{_FORM}number")] | Annotated[dict[str, _Strength], Tag(f"{_FORM}table")],
    Discriminator(lambda value: f"{_FORM}table" if isinstance(value, Mapping) else f"{_FORM}number"),
]


def _number_or_column(value: Any) -> str:
    is_name = isinstance(value, str) and any(map(str.isalpha, value.lower().replace("e", "")))
    return f"{_FORM}column" if is_name else f"{_FORM}number"


ShareOrColumn = Annotated[
    Annotated[Share, Field(gt=0), Tag(f"{_FORM}number")] | Annotated[Name, Tag(f"{_FORM}column")],
    Discriminator(_number_or_column),
]


class Section(BaseModel):
    """A frozen schema that rejects unknown keys, NaN and infinity."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, str_strip_whitespace=True)


class Disease(Section):
    recovery_rate: Annotated[Share, Field(gt=0)]
    fatality: Share | None = None  # None: the age groups' table gives each group's
    onset_rate: Annotated[Share, Field(gt=0)] | None = None  # None: there is no latent stage


class Ages(Section):
    local_settings: Names = ()  # whose contacts stay within the district


class Horizon(Section):
    planned_days: Days
    total_days: Days
    decision_interval: Days = 1
    start_date: Annotated[date, Field(lt=date(9900, 1, 1))] | None = None  # the date of day 0

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.planned_days > self.total_days:
            raise ValueError(
                f"planned_days ({self.planned_days}) is above total_days ({self.total_days}); "
                "lower the first or raise the second"
            )
        return self


class Costs(Section):
    infected_per_day: Amount
    infected_at_end: Amount = 0.0  # for each person still exposed or infected on the last day
    per_death: Amount = 0.0  # for the deaths of days 1..T2
    currency: Name | None = None  # only a label
    placeholder: bool = False  # the prices are starting values that nobody has checked


class Capacity(Section):
    """Beds in each of some districts, or in one pool of them."""

    name: Name = "hospital"
    share: ShareOrColumn  # of the infected, who need such a bed; a name is a column of the age groups' table
    stay_days: Annotated[Number, Field(ge=1, le=MAX_DAYS)] | None = None  # None: for as long as they are infected
    occupied_column: Name | None = None  # of the district table: beds in use on day 0
    beds: Amount | None = None
    beds_per_100k: Amount | None = None
    beds_column: Name | None = None  # of the district table
    districts: Names | None = None  # None: all
    pooled: bool = False

    @model_validator(mode="after")
    def _one_size(self) -> Self:
        if [self.beds, self.beds_per_100k, self.beds_column].count(None) != 2:
            raise ValueError("give exactly one of beds, beds_per_100k and beds_column")
        if self.occupied_column is not None and self.stay_days is None:
            raise ValueError("occupied_column needs stay_days; add that, or remove the column's name")
        return self


class Limits(Section):
    deaths_per_day: Amount | None = None
    total_deaths: Amount | None = None
    incidence: Amount | None = None  # new infections in 7 days per 100,000, in each district
    budget: Amount | None = None  # for all measures, the tail included
    end_prevalence: Share | None = None  # of the whole population, on the last day
    cover_tail: bool = False  # daily limits hold until total_days
    capacity: tuple[Capacity, ...] = ()


class RunRules(Section):
    """Rules on one measure's runs in one district. A measure's own value overrides the general one."""

    min_on_days: Count | None = None
    min_off_days: Count | None = None
    max_switches: Count | None = None
    max_days: Count | None = None


class Measure(RunRules):
    """Something a district can impose: it lowers contacts by `effect` on each side of a contact."""

    name: Name
    effect: Effect  # a number acts in all settings
    age_groups: Annotated[Names, Field(min_length=1)] | None = None  # None: all
    cost_per_person: Amount | None = None  # None: the cost table covers every district
    requires: Names = ()
    excludes: Names = ()
    closes: Names | None = None  # sectors, for the DAEDALUS replay
    placeholder: bool = False  # the effect and the cost are starting values that nobody has checked


class Fixed(Section):
    """A decision that is imposed (`active = true`) or forbidden (`active = false`)."""

    measure: Name
    active: bool
    districts: Names | None = None
    first_day: Days = 1
    last_day: Days | None = None

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.last_day is not None and self.last_day < self.first_day:
            raise ValueError("last_day is before first_day; swap them")
        return self


class Group(Section):
    name: Name
    districts: Annotated[Names, Field(min_length=1)]


class InForce(Section):
    """A measure's state on day 0, and what it has used of its allowances."""

    measure: Name
    districts: Names | None = None
    active: bool = True
    days: Annotated[Count, Field(ge=1)] | None = None  # in that state, day 0 included; None: long enough
    switches_used: Count = 0
    days_used: Count = 0


class Quota(Section):
    """On any day, at most `share` of the people are under the measure. In the tail, z ≤ share."""

    measure: Name
    share: Share
    districts: Annotated[Names, Field(min_length=1)] | None = None  # None: all
    weight: Name | None = None  # a column of the district table to count instead of people


class Rules(RunRules):
    fixed: tuple[Fixed, ...] = ()
    groups: tuple[Group, ...] = ()
    group_by: Name | None = None  # a column of the district table
    in_force: tuple[InForce, ...] = ()
    quotas: tuple[Quota, ...] = ()
    hold_tail: bool = False  # the tail's measures keep the reproduction number at or below 1


class Scenario(Section):
    """Factors on the nominal parameters. A plan must keep the limits in every scenario."""

    name: Name
    weight: Annotated[Amount, Field(gt=0)] = 1.0
    transmission: Amount = 1.0
    effects: Amount = 1.0
    measure_effects: dict[str, Amount] = {}
    infected: Amount = 1.0  # on everyone who is or was infected on day 0: unreported cases


class Uncertainty(Section):
    """What a fit leaves open. A plan is tried in these scenarios, but not chosen for them."""

    scenarios: tuple[Scenario, ...] = ()
    forecast_error: Amount | None = None  # of a week's cases by district, as a share of them
    naive_error: Amount | None = None  # the same for repeating the week before
    forecast_weeks: Count = 0  # on which both were measured


class LeftOut(Section):
    """What `import` left out of a table for one reason."""

    reason: str
    count: Number
    lost: bool = False  # it may belong in the instance, unlike a total or another region
    largest: dict[str, Number] = {}


class TableAccount(Section):
    file: str
    unit: str  # people, commuters or cases
    read: Number
    kept: Number
    cautions: tuple[str, ...] = ()
    left_out: tuple[LeftOut, ...] = ()


class Account(Section):
    """How the instance came from published tables. It changes no number of the model."""

    day_zero: tuple[str, ...] = ()  # cautions about the cases around it
    tables: tuple[TableAccount, ...] = ()


class Settings(Section):
    name: Name = "instance"
    title: str = ""  # for readers; the name is for folders
    description: str = ""
    ages: Ages = Ages()
    disease: Disease
    horizon: Horizon
    costs: Costs
    measures: Annotated[tuple[Measure, ...], Field(min_length=1)]
    limits: Limits = Limits()
    rules: Rules = Rules()
    scenarios: tuple[Scenario, ...] = ()
    uncertainty: Uncertainty = Uncertainty()
    account: Account = Account()


def parse_settings(values: Mapping[str, Any]) -> tuple[Settings | None, list[str]]:
    """The validated settings, or None and all their problems."""
    try:
        return Settings.model_validate(values), []
    except ValidationError as error:
        details = error.errors()
    # A list whose only entry is wrong is also reported as too short.
    parents = {detail["loc"][:-2] for detail in details}
    return None, [
        describe(Settings, detail)
        for detail in details
        if not (detail["type"] == "too_short" and detail["loc"] in parents)
    ]


def describe(schema: type[BaseModel], detail: Mapping[str, Any]) -> str:
    """Turn one pydantic error into a sentence with the key and the fix. List entries count from 1."""
    path = tuple(part for part in detail["loc"] if not str(part).startswith(_FORM))
    key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in path).lstrip(".")
    if detail["type"] == "extra_forbidden":
        return f"{key}: unknown key; {suggestion(str(path[-1]), _schema_at(schema, path[:-1]).model_fields)}"
    if detail["type"] == "missing":
        return f"{key}: missing; add it"
    if detail["type"] == "value_error":
        return f"{key}: {detail['ctx']['error']}"
    wanted = detail["msg"].replace("Input should", "must").replace("Tuple should", "must")
    wanted = wanted.replace("valid tuple", "list").replace("valid string", "text in quotes")
    return f"{key}: {wanted}, but is {detail['input']!r:.60}"


def _schema_at(schema: type[BaseModel], path: tuple[str | int, ...]) -> type[BaseModel]:
    for part in path:
        if isinstance(part, str):
            annotation: Any = schema.model_fields[part].annotation
            schema = next(iter(get_args(annotation)), annotation)
    return schema
