"""What a model provides. To add one, add a module or package here that defines `MODEL = Model(...)`.

The module's name is the model's name in the scorecard, in `lockdown-opt model` and in `reproduce`.
`matching.Match` has what a matched run needs of the instance, and `parameters` reads and checks parameters.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import pandas as pd

from lockdown_opt.problem.arrays import Floats
from lockdown_opt.problem.instance import Instance
from lockdown_opt.problem.settings import Section
from lockdown_opt.replay.matching import Match

ONLY_TOTALS = (
    "It sees only district totals: the ages of its infected are those in the optimiser's model under the same policy."
)

Decide = Callable[[int, Floats], Floats]


class Policy(Protocol):
    """A plan, or a rule that reacts to the epidemic of the model in which it runs."""

    def start(self) -> Decide:
        """Begin a run, and return `decide(day, new)`, to be called for day = 0..T2 − 1 in order.

        `new` is the share of each district that was infected in the step before (zeros on day 0), as
        (districts,) or, for a whole ensemble at once, (runs, districts). The answer has one more axis,
        the measures in force from that day to the next: 0 or 1, or a share z in the tail.
        """


class Sampling(NamedTuple):
    """For stochastic models. The same seed gives the same runs, so that policies meet the same luck."""

    seed: int = 0
    runs: int | None = None  # None: the model's own default


@dataclass(frozen=True)
class Replay:
    """One matched run. States are people, as (days 0..T2, districts); steps are (T2, districts)."""

    deaths: Floats  # states: on that day, not cumulative
    infected: Floats  # states: the counterpart of the instance's N_i I_i
    new: Floats  # states: infected since the day before; zero on day 0
    measures: Floats  # steps, with a last axis of measures: what the policy decided
    compliance: Floats  # steps: the share of the ordered reduction that people deliver, from 0 to 1
    economic_loss: Floats  # steps: in `Model.loss_unit`, and additive over days and districts
    hospital: Floats | None = None  # states: occupied beds, if the model has them


@dataclass(frozen=True)
class Standalone:
    """A run of a model on its own."""

    trajectory: pd.DataFrame  # a row for each day
    summary: Mapping[str, float | str]  # headline figures, keyed by a label in words
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)  # further output, by file stem


CHOSEN_VALUES = "with values that were chosen to show them"
INVALID_START = "from an invalid start"


class Finding(NamedTuple):
    """One claim of a paper, checked on the spot."""

    claim: str
    paper: str  # the paper's figure, or its words
    ours: str
    holds: bool | None  # None: not checked, and `ours` says what the check needs
    note: str = ""
    proviso: str = ""  # CHOSEN_VALUES or INVALID_START, if agreement with the paper is no evidence

    @property
    def verdict(self) -> str:
        if self.holds:
            return "arranged" if self.proviso else "holds"
        return "not checked" if self.holds is None else "does not hold"

    def with_chosen_values(self) -> "Finding":
        return self._replace(proviso=CHOSEN_VALUES)


class Evidence(NamedTuple):
    """What `reproduce` may use. Unless `thorough`, a model's findings take a few seconds at most."""

    data: Path | None = None  # a folder that holds outside data, itself or further down
    thorough: bool = False
    seed: int = 0


@dataclass(frozen=True)
class Model:
    """A model's three uses. Both schemas have a default and a description for every field.

    `replay(match, policy, behaviour, sampling)` returns one `Replay`, or one for each run of an
    ensemble, from which the scorecard takes means and intervals. It is called once per scenario,
    with `match.under(policy)`.
    `run(parameters, sampling)` is the model on its own, and the defaults are the paper's.
    """

    title: str
    source: str  # the paper's authors and year
    loss_unit: str
    behaviour: type[Section]  # what a matched run does not take from the instance
    replay: Callable[[Match, Policy, Any, Sampling], Sequence[Replay]]
    parameters: type[Section]
    run: Callable[[Any, Sampling], Standalone]
    findings: Callable[[Evidence], Sequence[Finding]]
    caveat: str = ""  # printed under the scorecard
    sees_ages: bool = False  # the instance's own age groups and settings, and not only district totals

    def caveat_for(self, instance: Instance) -> str:
        return f"{self.caveat} {ONLY_TOTALS}".strip() if instance.has_ages and not self.sees_ages else self.caveat
