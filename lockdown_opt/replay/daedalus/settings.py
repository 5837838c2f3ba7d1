"""What users can set in a matched run and in a run of the model on its own."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from lockdown_opt.problem.settings import Count, Name, Number, Section, Share
from lockdown_opt.replay.daedalus.behaviour import Behaviour, Components
from lockdown_opt.replay.daedalus.economy import AGES, Economy
from lockdown_opt.replay.daedalus.series import gva_file, load_gva
from lockdown_opt.replay.daedalus.tables import ILLUSTRATIVE
from lockdown_opt.replay.parameters import ParameterTable

_table = ParameterTable("daedalus")


def _split(value: Any) -> Any:
    return value.replace(",", " ").split() if isinstance(value, str) else value


Location = Annotated[str, BeforeValidator(str)]
ByAge = Annotated[tuple[Share, ...], BeforeValidator(_split), Field(min_length=AGES, max_length=AGES)]


class Feedback(Section):
    economy: Location = Field(default=ILLUSTRATIVE, description="a folder of tables, or the bundled made-up economy")
    gva: Location = Field(default="", description="the table of monthly GVA; by default that folder's monthly_gva.csv")
    months: Annotated[Count, Field(ge=1)] | None = Field(
        default=None, description="take the components from its first months only"
    )
    k1: Number = _table("k1")
    k2: Number = _table("k2")
    k3: Number = _table("k3")
    m: Share = _table("m")
    v0: Number = _table("v0")
    alpha: Share = _table("alpha")
    by_age: ByAge = Field(default=(1.0,) * AGES, description="factors on p for the four age groups")

    def behaviour(self, economy: Economy) -> Behaviour | None:
        """None if nobody changes behaviour."""
        if self.m == 0:
            return None
        gva = load_gva(economy, gva_file(self.economy, self.gva))
        components = Components.of(gva.to_numpy(float)[: self.months])
        return Behaviour(components, (self.k1, self.k2, self.k3), self.m, self.v0, self.alpha, self.by_age)


class Matched(Feedback):
    effects: Literal["stated", "sectors"] = Field(
        default="stated", description="what a closure removes: the measure's stated effect, or its sectors' contacts"
    )


class Study(Feedback):
    m: Share = Field(0.0, description="m: the largest share that changes behaviour; 0 is the model without feedback")
    openings: Annotated[Name, BeforeValidator(str)] = Field(
        "open", description="open, lockdown, observed (the monthly GVA), or a table of period, sector and opening"
    )
    run: str = Field("", description="the value to select in the column 'run' of that table")
    R0: Number | None = Field(None, description="the basic reproduction number; by default the economy's")
    delta: Number | None = Field(None, description="δ: the modifier in the decision periods; by default the economy's")
