"""The permitted allocation that is nearest to a wish, in shares weighted by their people.

The nearest shares are max(0, wish − the multipliers of the rows that they are in). Each kind of row is
solved exactly with the others' multipliers fixed (Hildreth's method). That ends close to the answer,
and one pass over the periods then puts the doses inside every row.
"""

from math import inf
from typing import NamedTuple

import numpy as np

from lockdown_opt.epidemic.compiled import allocating_kernel, part
from lockdown_opt.problem.arrays import Floats, Ints
from lockdown_opt.vaccines.campaign import Campaign

_MOST_SWEEPS = 60  # about the work of two gradients; the next projection goes on from there
_SETTLED = 1e-4  # a sweep that moves this share of the doses that the step moves is the last
_AT_MOST = 1.0
_AT_LEAST = -1.0


class Chains(NamedTuple):
    """Rows of one kind. In a chain, each row bounds the doses of a link and all links before it."""

    cells: Ints  # (chains, links × cells of a link): positions in the flattened doses
    people: Floats  # of those cells
    amounts: Floats  # (chains, links): what each link adds to the bound
    sense: float  # _AT_MOST or _AT_LEAST
    levels: Floats  # (chains, links): what the rows' multipliers take off a link's shares


class Projection:
    """Keeps its multipliers, since they change little from one step of a descent to the next."""

    def __init__(self, campaign: Campaign) -> None:
        self._campaign = campaign
        self._step = 1.0
        shape = campaign.blank_doses().shape
        cells = np.arange(np.prod(shape)).reshape(shape)
        people = np.broadcast_to(campaign.people, shape).ravel()

        def chains(ordered: Ints, amounts: Floats, sense: float) -> Chains:
            rows = np.ascontiguousarray(ordered.reshape(len(amounts), -1))
            return Chains(rows, people[rows], amounts.copy(), sense, np.zeros(amounts.shape))

        self._kinds = [
            chains(cells.transpose(1, 2, 0), campaign.willing.reshape(-1, 1), _AT_MOST),
            chains(cells.transpose(0, 2, 1), campaign.capacity.reshape(-1, 1), _AT_MOST),
            chains(cells, campaign.supply[None], _AT_MOST),
        ]
        if campaign.fair_share:
            self._kinds.append(chains(cells.transpose(2, 0, 1), campaign.guaranteed.T, _AT_LEAST))

    def after_step(self, doses: Floats, gradient: Floats, step: float) -> Floats:
        """The permitted doses nearest to those whose shares have moved by −step · gradient."""
        campaign = self._campaign
        people = campaign.people
        shares = doses / np.where(people > 0, people, 1) - step * gradient
        flat = shares.reshape(-1)
        for kind in self._kinds:
            kind.levels[:] *= step / self._step
            per_link = kind.cells.shape[1] // kind.levels.shape[1]
            flat[kind.cells] -= np.repeat(kind.levels, per_link, axis=1)
        self._step = step
        nearest = doses
        for _ in range(_MOST_SWEEPS):
            moved = sum(_balance(kind, flat) for kind in self._kinds)
            nearest = np.maximum(shares, 0) * people
            if moved <= _SETTLED * np.abs(nearest - doses).sum():
                break
        _put_inside(nearest, campaign.supply, campaign.willing, campaign.capacity, campaign.guaranteed)
        return nearest


@allocating_kernel
def _balance(chains: Chains, shares: Floats) -> float:
    """Set the best levels of one kind, take them off `shares`, and return the doses that this moves.

    A row holds for all earlier links too, so a level never grows in size along a chain. Links that
    would break this are pooled.
    """
    links = chains.amounts.shape[1]
    size = chains.cells.shape[1] // links
    wishes = np.empty(links * size)
    pool_start = np.zeros(links + 1, np.int64)
    pool_amount = np.empty(links)
    pool_level = np.empty(links)
    moved = 0.0
    for chain in range(len(chains.cells)):
        cells = chains.cells[chain]
        people = chains.people[chain]
        pools = 0
        for link in range(links):
            level = chains.levels[chain, link]
            for place in range(link * size, (link + 1) * size):
                wishes[place] = shares[cells[place]] + level
            amount = chains.amounts[chain, link]
            while True:
                pool = slice(pool_start[pools] * size, (link + 1) * size)
                level = _level(wishes[pool], people[pool], amount, chains.sense, level)
                if pools == 0 or chains.sense * level <= chains.sense * pool_level[pools - 1]:
                    break
                pools -= 1
                amount += pool_amount[pools]
            pool_amount[pools] = amount
            pool_level[pools] = level
            pools += 1
            pool_start[pools] = link + 1
        for number in range(pools):
            for link in range(pool_start[number], pool_start[number + 1]):
                chains.levels[chain, link] = pool_level[number]
                for place in range(link * size, (link + 1) * size):
                    share = wishes[place] - pool_level[number]
                    moved += people[place] * abs(max(share, 0.0) - max(shares[cells[place]], 0.0))
                    shares[cells[place]] = share
    return moved


@part
def _level(wishes: Floats, people: Floats, amount: float, sense: float, guess: float) -> float:
    """The level with Σ people · max(0, wishes − level) = amount, or 0 if the row holds without one.

    The sum is convex in the level, so Newton's method rises to the answer from its second step on.
    """
    level = guess
    for attempt in range(len(wishes) + 3):
        served = 0.0
        given = 0.0
        for place in range(len(wishes)):
            counted = people[place] if wishes[place] > level else 0.0
            served += counted
            given += counted * wishes[place]
        if served == 0 and attempt == 0:
            level = 0.0 if sense * amount >= 0 and level == 0 else -inf
            if level == 0:
                break
            continue
        if served == 0:
            break
        following = sense * max(0.0, sense * (given - amount) / served)
        if following == level or (attempt > 0 and following < level):
            break
        level = following
    return level if level > -inf else 0.0


@allocating_kernel
def _put_inside(doses: Floats, supply: Floats, willing: Floats, capacity: Floats, guaranteed: Floats) -> None:
    """Trim the doses to the rows, and top them up to the fair shares, period by period."""
    periods, groups, districts = doses.shape
    waiting = willing.copy()
    due = np.zeros(districts)
    totals = np.empty(districts)
    stock = 0.0
    for period in range(periods):
        stock += supply[period]
        owed = 0.0
        extra = 0.0
        for i in range(districts):
            due[i] += guaranteed[period, i]
            least = max(0.0, due[i])
            wished = 0.0
            for a in range(groups):
                doses[period, a, i] = min(doses[period, a, i], waiting[a, i])
                wished += doses[period, a, i]
            totals[i] = max(least, min(wished, capacity[period, i]))
            owed += least
            extra += totals[i] - least
        kept = min(1.0, max(0.0, stock - owed) / extra) if extra > 0 else 0.0
        for i in range(districts):
            least = max(0.0, due[i])
            given = _serve(doses[period, :, i], waiting[:, i], least + kept * (totals[i] - least))
            due[i] -= given
            stock -= given


@part
def _serve(doses: Floats, waiting: Floats, total: float) -> float:
    """Bring one district's doses to `total`, take them off `waiting`, and return their sum."""
    wished = 0.0
    room = 0.0
    for a in range(len(doses)):
        wished += doses[a]
        room += waiting[a] - doses[a]
    given = 0.0
    for a in range(len(doses)):
        if total < wished:
            doses[a] *= total / wished
        elif room > 0:
            doses[a] += (waiting[a] - doses[a]) * min(1.0, (total - wished) / room)
        waiting[a] = max(0.0, waiting[a] - doses[a])
        given += doses[a]
    return given
