"""An instance as the one set of arrays that the simulator, the search, the bound and Pyomo all read.

With the openness h^k_a = 1/2 − Σ_l q^k_la y_l of a district, its contacts are three small *blocks*
over the age groups, whatever the number of settings:

    INCOMING_ab = Σ_(k travels) c^k_ab h^k_a
    OUTGOING_ab = Σ_(k travels) c^k_ab h^k_b
    OWN_ab      = b_ii (INCOMING_ab + OUTGOING_ab) + (Σ_j b_ij) Σ_(k local) c^k_ab (h^k_a + h^k_b)

Each is affine in the measures y. In the model of Baude and Kimms (2023) they are h, h and 2 b_ii h.
"""

import numpy as np
from scipy import sparse

from lockdown_opt.epidemic.bundle import Bundle
from lockdown_opt.epidemic.network import Matrix, pack
from lockdown_opt.problem.ages import AgeStructure
from lockdown_opt.problem.arrays import Floats
from lockdown_opt.problem.statement import Statement
from lockdown_opt.problem.variation import Course

# The compartments of an array of states. NEW is X, by the day on which it has left S.
SUSCEPTIBLE, EXPOSED, INFECTED, NEW = range(4)
COMPARTMENTS = 4
# The blocks. In `Engine.contacts` and `Engine.reduction`, OWN is the sum over the local settings alone.
OWN, INCOMING, OUTGOING = range(3)
BLOCKS = 3


class Engine(Bundle):
    """Row t of a daily array acts on the step from day t to day t + 1."""

    inward: Matrix  # b_ij without the diagonal
    outward: Matrix  # its transpose
    within: Floats  # b_ii: (districts,)
    row_sum: Floats  # Σ_j b_ij: (districts,)
    contacts: Floats  # (blocks, groups, groups): without measures
    reduction: Floats  # (measures, blocks, groups, groups): what each measure takes off
    strength: Floats  # (scenarios, T2, measures): a factor on `reduction`
    adherence: Floats  # (T2, districts): another
    transmission: Floats  # τ: (scenarios, T2)
    imported: Floats  # (T2, districts): added to the force of infection
    unvaccinated: Floats  # (T2, groups, districts): the share of S that a day's vaccinations leave
    recovery: float  # γ
    onset: float  # σ, or 1 without a latent stage
    immediate: float  # the share of X that skips the latent stage: 0 or 1
    start: Floats  # (scenarios, compartments, groups, districts): day 0
    probability: Floats  # (scenarios,)
    daily_cost: Floats  # (groups, districts): of I on each of the days 1..T2, with its deaths
    final_cost: Floats  # (groups, districts): of E and I on day T2
    deaths: Floats  # (groups, districts): a day's deaths for each unit of I


def compile_engine(statement: Statement, course: Course | None = None) -> Engine:
    """`course` replaces the instance's own, as for its nominal scenario."""
    course = course or statement.course
    ages = statement.ages
    disease = statement.disease
    costs = statement.costs
    between = contacts_between(statement)
    deaths = disease.recovery_rate * ages.fatality[:, None] * ages.people
    start = course.start
    return Engine(
        inward=pack(between),
        outward=pack(between.T),
        within=statement.contact_matrix.diagonal().copy(),
        row_sum=statement.contact_matrix.sum(axis=1),
        contacts=_blocks(ages, np.full(ages.effect.shape[1:], 0.5)),
        reduction=np.array([_blocks(ages, effect) for effect in ages.effect]),
        strength=course.strength.copy(),
        adherence=course.adherence.copy(),
        transmission=course.transmission.copy(),
        imported=course.imported.copy(),
        unvaccinated=1.0 - course.protected,
        recovery=disease.recovery_rate,
        onset=disease.onset_rate or 1.0,
        immediate=float(disease.onset_rate is None),
        start=np.concatenate([start, np.zeros_like(start[:, :1])], axis=1),
        probability=course.probability.copy(),
        daily_cost=ages.infected_per_day[:, None] * ages.people + costs.per_death * deaths,
        final_cost=costs.infected_at_end * ages.people,
        deaths=deaths,
    )


def contacts_between(statement: Statement) -> sparse.csr_array:
    """b_ij without the diagonal."""
    matrix = statement.contact_matrix
    between = sparse.csr_array(matrix - sparse.diags_array(matrix.diagonal()))
    between.eliminate_zeros()
    return between


def _blocks(ages: AgeStructure, openness: Floats) -> Floats:
    """For h as (settings, groups)."""
    at_target = ages.contacts * openness[:, :, None]
    at_source = ages.contacts * openness[:, None, :]
    local = (at_target + at_source)[ages.local].sum(axis=0)
    return np.array([local, at_target[~ages.local].sum(axis=0), at_source[~ages.local].sum(axis=0)])


def entered_compartment(engine: Engine) -> int:
    """The one that new infections go to."""
    return INFECTED if engine.immediate else EXPOSED


def blank_states(engine: Engine) -> Floats:
    """(scenarios, days 0..T2, compartments, groups, districts)."""
    scenarios, days = engine.transmission.shape
    return np.zeros((scenarios, days + 1, *engine.start.shape[1:]))


def blank_steps(engine: Engine) -> Floats:
    """(scenarios, T2, groups, districts)."""
    return np.zeros((*engine.transmission.shape, *engine.deaths.shape))


def blank_blocks(engine: Engine) -> Floats:
    """(blocks, groups, groups, districts)."""
    return np.zeros((*engine.contacts.shape, len(engine.within)))


def blank_intensity(engine: Engine) -> Floats:
    """(T2, measures, districts): y on the planned days and z in the tail, each from 0 to 1."""
    return np.zeros((*engine.strength.shape[1:], len(engine.within)))


def cost_weights(engine: Engine) -> Floats:
    """The objective's coefficient of each state, with the scenarios' probabilities."""
    weights = blank_states(engine)
    weights[:, 1:, INFECTED] = engine.daily_cost
    weights[:, -1, [EXPOSED, INFECTED]] += engine.final_cost
    weights *= engine.probability[:, None, None, None, None]
    return weights
