"""Cycles of flow, which make the price of a choice convex in the logarithms of its blocks.

Two groups that infect each other form a cycle with their *return paths*: the edges by which each
stays ill, and falls ill after a latent stage. Its flow may grow by a share ε that depends on one
district's choice. This is step 4 of the proof in docs/mathematics.md.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from lockdown_opt.bound.cells import Calendar, Cells
from lockdown_opt.bound.envelope import Envelope
from lockdown_opt.bound.flows import Flows
from lockdown_opt.bound.logarithm import TINY, clip, log
from lockdown_opt.bound.reference import Reference
from lockdown_opt.epidemic.adjoint import clear, worth_of_case
from lockdown_opt.epidemic.bundle import Bundle
from lockdown_opt.epidemic.compiled import formula, kernel, part
from lockdown_opt.epidemic.engine import EXPOSED, INCOMING, INFECTED, OUTGOING, OWN, Engine, contacts_between
from lockdown_opt.problem.arrays import Floats, Ints

_FULLEST = 0.9  # the share of a return path's flow that cycles may take
_WEAKEST_PAIR = 3e-3  # pairs of districts with less than this share of either's contacts are not worth a pass
# Rows of Cycles.work
_HARM, _SHARE, _RESISTANCE, _TOTAL, _RESISTED, _DRIFTED = range(6)


class Pairs(Bundle):
    """The pairs of factors through which a cycle passes, and the districts that infect each other."""

    factors: Ints  # (pairs, 2, 3): the block and the two groups of each factor
    start: NDArray[np.uint32]  # (districts + 1,): where each district's later partners begin in the next three
    partner: NDArray[np.uint32]
    rate_in: Floats  # b_ij
    rate_out: Floats  # b_ji


class Cycles(Bundle):
    flow: Floats  # (scenarios, spans, pairs, districts): M, summed over the span
    resistance: Floats  # the same shape: Σ M c, so that ε costs ε² / 2 times this
    drift: Floats  # the same shape: log(anchor / Ŝ) of both groups together, as a mean by M
    through: Floats  # steps: K, no less than the flow of all cycles through a group
    gained: Floats  # work space: (pairs, districts)
    between: Floats  # work space: (groups, pairs of districts)
    work: Floats  # (6, groups, districts)


def list_pairs(cells: Cells) -> Pairs:
    """The pairs within a district come first, and then one for each group with itself in other districts."""
    groups = len(cells.engine.deaths)
    # Without a latent stage, a group's infections of itself are part of the diagonal.
    within = np.transpose(np.triu_indices(groups, int(cells.engine.immediate))).tolist()
    factors = [((OWN, a, b), (OWN, b, a)) for a, b in within]
    factors += [((INCOMING, a, a), (OUTGOING, a, a)) for a in range(groups)]
    between = contacts_between(cells.instance)
    shares = sparse.diags_array(1 / np.maximum(between.sum(axis=1), TINY)) @ between
    strong = sparse.triu((shares.maximum(shares.T) > _WEAKEST_PAIR).multiply(between.minimum(between.T) > 0))
    inward = sparse.csr_array(between.multiply(strong)).sorted_indices()
    outward = sparse.csr_array(between.T.multiply(strong)).sorted_indices()
    start, partner = (each.astype(np.uint32) for each in (inward.indptr, inward.indices))
    return Pairs(np.array(factors, np.int64), start, partner, inward.data.astype(float), outward.data.astype(float))


def blank_cycles(cells: Cells, pairs: Pairs) -> Cycles:
    groups, districts = cells.engine.deaths.shape
    flow, resistance, drift = np.zeros((3, *cells.calendar.regime.shape, len(pairs.factors), districts))
    through = np.zeros((*cells.engine.transmission.shape, groups, districts))
    between = np.zeros((groups, len(pairs.partner)))
    return Cycles(flow, resistance, drift, through, np.zeros(flow.shape[2:]), between, np.zeros((6, groups, districts)))


@kernel
def find_cycles(
    engine: Engine,
    calendar: Calendar,
    envelope: Envelope,
    reference: Reference,
    worth: Floats,
    pairs: Pairs,
    cycles: Cycles,
) -> None:
    """M is the smaller of a pair's two flows, cut back to what the return paths can carry."""
    scenarios, days, groups, districts = cycles.through.shape
    harm = cycles.work[_HARM]
    share = cycles.work[_SHARE]
    resistance = cycles.work[_RESISTANCE]
    within = len(pairs.factors) - groups
    clear(cycles.flow.reshape(-1))
    clear(cycles.resistance.reshape(-1))
    clear(cycles.drift.reshape(-1))
    for s in range(scenarios):
        for t in range(days):
            span = calendar.span_of[t]
            blocks = reference.blocks[s, span]
            infected = reference.path.states[s, t, INFECTED]
            through = cycles.through[s, t]
            sag = reference.sag[0, s, t]
            for a in range(groups):
                for i in range(districts):
                    of_case = worth_of_case(engine, worth[s, t + 1, EXPOSED, a, i], worth[s, t + 1, INFECTED, a, i])
                    harm[a, i] = engine.transmission[s, t] * reference.susceptible[s, t, a, i] * of_case
                    through[a, i] = 0.0
            for pair in range(within):
                a = pairs.factors[pair, 0, 1]
                b = pairs.factors[pair, 0, 2]
                for i in range(districts):
                    flow = _two_way(blocks, harm, infected, a, b, i)
                    through[a, i] += flow
                    through[b, i] += flow
            for a in range(groups):
                _pair_districts(pairs, harm[a], infected[a], blocks[INCOMING, a, a], cycles.between[a], through[a])
            _load_return_paths(engine, envelope, reference.path.states[s, t], worth[s, t + 1], through, cycles.work)

            for pair in range(within):
                a = pairs.factors[pair, 0, 1]
                b = pairs.factors[pair, 0, 2]
                for i in range(districts):
                    flow = _two_way(blocks, harm, infected, a, b, i) * min(share[a, i], share[b, i])
                    cycles.flow[s, span, pair, i] += flow
                    cycles.resistance[s, span, pair, i] += flow * (resistance[a, i] + resistance[b, i])
                    cycles.drift[s, span, pair, i] += flow * (sag[a, i] + sag[b, i])
            for a in range(groups):
                _sum_by_district(pairs, cycles.between[a], sag[a], cycles.work[:, a])
                for i in range(districts):
                    factor = min(blocks[INCOMING, a, a, i], blocks[OUTGOING, a, a, i])
                    cycles.flow[s, span, within + a, i] += factor * cycles.work[_TOTAL, a, i]
                    cycles.resistance[s, span, within + a, i] += factor * cycles.work[_RESISTED, a, i]
                    cycles.drift[s, span, within + a, i] += factor * cycles.work[_DRIFTED, a, i]
    drift = cycles.drift.reshape(-1)
    total = cycles.flow.reshape(-1)
    for place in range(len(drift)):
        drift[place] /= max(total[place], TINY)


@formula
def _two_way(blocks: Floats, harm: Floats, infected: Floats, a: int, b: int, i: int) -> float:
    """A group's infections of itself are both ways of their pair, with half of the flow in each."""
    there = harm[a, i] * blocks[OWN, a, b, i] * infected[b, i]
    back = harm[b, i] * blocks[OWN, b, a, i] * infected[a, i]
    return min(there, back) * (0.5 if a == b else 1.0)


@part
def _pair_districts(
    pairs: Pairs, harm: Floats, infected: Floats, factor: Floats, between: Floats, through: Floats
) -> None:
    """Each pair of districts has two cycles, one through the factor of either."""
    for i in range(len(harm)):
        total = 0.0
        for entry in range(pairs.start[i], pairs.start[i + 1]):
            j = pairs.partner[entry]
            between[entry] = min(
                harm[i] * pairs.rate_in[entry] * infected[j], harm[j] * pairs.rate_out[entry] * infected[i]
            )
            both = between[entry] * (factor[i] + factor[j])
            total += both
            through[j] += both
        through[i] += total


@part
def _sum_by_district(pairs: Pairs, between: Floats, sag: Floats, work: Floats) -> None:
    """Σ M, Σ M c and the drift over each district's partners, for each unit of its factor."""
    districts = work.shape[1]
    for i in range(districts):
        work[_TOTAL, i] = 0.0
        work[_RESISTED, i] = 0.0
        work[_DRIFTED, i] = 0.0
    for i in range(districts):
        total = 0.0
        resisted = 0.0
        drifted = 0.0
        for entry in range(pairs.start[i], pairs.start[i + 1]):
            j = pairs.partner[entry]
            flow = between[entry] * min(work[_SHARE, i], work[_SHARE, j])
            resistance = flow * (work[_RESISTANCE, i] + work[_RESISTANCE, j])
            drift = flow * (sag[i] + sag[j])
            total += flow
            resisted += resistance
            drifted += drift
            work[_TOTAL, j] += flow
            work[_RESISTED, j] += resistance
            work[_DRIFTED, j] += drift
        work[_TOTAL, i] += total
        work[_RESISTED, i] += resisted
        work[_DRIFTED, i] += drifted


@part
def _load_return_paths(
    engine: Engine, envelope: Envelope, states: Floats, worth: Floats, through: Floats, work: Floats
) -> None:
    """Scale `through` to what each group's return path can carry, and find its resistance c."""
    groups, districts = through.shape
    for a in range(groups):
        for i in range(districts):
            returning = max(0.0, 1 - engine.recovery - envelope.stay[a, i])
            ill = worth[INFECTED, a, i] * returning * states[INFECTED, a, i]
            latent = worth[EXPOSED, a, i] * (1 - engine.onset) * states[EXPOSED, a, i]
            onset = worth[INFECTED, a, i] * engine.onset * states[EXPOSED, a, i]
            capacity = ill / envelope.most_turn
            if not engine.immediate:
                capacity = min(capacity, latent / envelope.most_turn, onset / -envelope.least_turn)
            load = min(through[a, i], _FULLEST * capacity)
            resistance = envelope.young + _edge_resistance(load, ill, envelope.most_turn)
            if not engine.immediate:
                resistance += _edge_resistance(load, latent, envelope.most_turn)
                resistance += _edge_resistance(load, onset, -envelope.least_turn)
            work[_SHARE, a, i] = load / max(through[a, i], TINY)
            work[_RESISTANCE, a, i] = resistance
            through[a, i] = load


@formula
def _edge_resistance(load: float, flow: float, turn: float) -> float:
    """A c with B(F − K ε, F) ≤ K c ε² / 2 for ε up to `turn`, since β(−w) ≤ w² (1/2 + w/6 + w²/3)."""
    ratio = load / max(flow, TINY)
    taken = ratio * turn
    return ratio * (1 + taken / 3 + 2 * taken * taken / 3)


@kernel
def price_blocks(
    calendar: Calendar,
    envelope: Envelope,
    reference: Reference,
    flows: Flows,
    pairs: Pairs,
    cycles: Cycles,
    mix: Floats,
    price: Floats,
) -> None:
    """Add Σ F log(block / reference) and the cycles' gains to `price`, which is (periods + 1, choices, districts)."""
    districts = price.shape[2]
    for s in range(len(calendar.regime)):
        for span in range(len(calendar.period_of)):
            mean = reference.log_blocks[s, span]
            flow = flows.blocks[s, span].reshape(-1, districts)
            factor = reference.blocks[s, span].reshape(-1, districts)
            floors = envelope.log_floors[s, span]
            mean_by_entry = mean.reshape(-1, districts)
            floor_by_entry = floors.reshape(-1, districts)
            for entry in range(len(flow)):
                for i in range(districts):
                    flow[entry, i] = max(0.0, flow[entry, i] * factor[entry, i])
            clear(cycles.gained.reshape(-1))
            for k in range(price.shape[1]):
                weight = mix[calendar.period_of[span], k]
                total = price[calendar.period_of[span], k]
                logs = envelope.log_blocks[calendar.regime[s, span], k]
                by_entry = logs.reshape(-1, districts)
                for entry in range(len(flow)):
                    for i in range(districts):
                        floored = max(by_entry[entry, i], floor_by_entry[entry, i])
                        total[i] += flow[entry, i] * (floored - mean_by_entry[entry, i])
                for pair in range(len(pairs.factors)):
                    block, a, b = pairs.factors[pair, 0, 0], pairs.factors[pair, 0, 1], pairs.factors[pair, 0, 2]
                    other = pairs.factors[pair, 1, 0]
                    cycled = cycles.flow[s, span, pair]
                    drift = cycles.drift[s, span, pair]
                    gained = cycles.gained[pair]
                    resisted = cycles.resistance[s, span, pair]
                    for i in range(districts):
                        there = max(logs[block, a, b, i], floors[block, a, b, i]) - mean[block, a, b, i]
                        back = max(logs[other, b, a, i], floors[other, b, a, i]) - mean[other, b, a, i]
                        gain = _cycle_gain(envelope, cycled[i], resisted[i], (there + back + drift[i]) / 2)
                        total[i] += gain
                        gained[i] += weight[i] * gain
            _note_lift(pairs, cycles.gained, flows.blocks[s, span], reference.lift[s, span])


@formula
def _exponent(flow: float, resistance: float) -> float:
    return flow / max(flow + resistance / 2, TINY)


@formula
def _cycle_gain(envelope: Envelope, flow: float, resistance: float, excess: float) -> float:
    """2 M (ε ℓ − β(ε)) − ε² Σ M c / 2, which holds for any ε in its range, near the best one, e^(pℓ) − 1."""
    x = clip(_exponent(flow, resistance) * excess, -3.0, 3.0)
    root = 1 + x / 4 * (1 + x / 8)
    turn = clip(root**4 - 1, envelope.least_turn, envelope.most_turn)
    divergence = (1 + turn) * log(1 + turn) - turn
    return max(0.0, 2 * flow * (turn * excess - divergence) - resistance * turn * turn / 2)


@part
def _note_lift(pairs: Pairs, gained: Floats, flows: Floats, lift: Floats) -> None:
    """Share the mix's mean gain on each cycle between its two factors, for each unit of their flows."""
    for pair in range(len(pairs.factors)):
        block, a, b = pairs.factors[pair, 0, 0], pairs.factors[pair, 0, 1], pairs.factors[pair, 0, 2]
        other = pairs.factors[pair, 1, 0]
        share = 1.0 if block == other and a == b else 0.5
        for i in range(lift.shape[3]):
            lift[block, a, b, i] = share * gained[pair, i] / max(flows[block, a, b, i], TINY)
            lift[other, b, a, i] = share * gained[pair, i] / max(flows[other, b, a, i], TINY)
