"""The planning problem of Haw et al. (2022), with the exact gradients of its epidemic constraints."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from lockdown_opt.problem.arrays import Floats
from lockdown_opt.replay.daedalus.contacts import move_workers_adjoint
from lockdown_opt.replay.daedalus.disease import infectious_days, perron
from lockdown_opt.replay.daedalus.economy import Economy
from lockdown_opt.replay.daedalus.epidemic import Simulator, Stretch
from lockdown_opt.replay.daedalus.kernels import H, S, differentiate
from lockdown_opt.replay.daedalus.timeline import Timeline, decision_days

PAST = 2  # the periods before the first decision: all open, and the first lockdown
_WATCHED_EVERY = 10  # steps between the hospital rows that a linearisation keeps, besides the peaks
_WATCHED_ABOVE = np.log(0.5)


@dataclass(frozen=True)
class Point:
    """Openings and their simulation. `excess` is log(value / limit): the hospital at each step, then R_end."""

    openings: Floats  # (periods, sectors)
    stretches: tuple[Stretch, ...]
    excess: Floats

    @property
    def worst(self) -> float:
        return float(self.excess.max())


class SectorProblem:
    """Maximise Σ_t months · gva · x_t subject to H ≤ H_max, R_end ≤ its limit, bounds on x, and supply."""

    def __init__(self, economy: Economy, monthly: bool = False) -> None:
        self.economy, self.simulator = economy, Simulator(economy)
        self.shape = (len(decision_days(economy, monthly)) - 1, len(economy.sectors))
        self.timeline = Timeline.planned(economy, np.ones(self.shape))
        self._past = self.simulator.stretches(self.timeline)[:PAST]

        months, lowest = self.timeline.months[PAST:], economy.column("min_opening")
        floor = economy.parameters.education_min_opening * economy.column("is_education")
        self.value = np.outer(months, economy.gva).ravel()
        self.upper = np.tile(economy.column("max_opening"), len(months))
        self.lower = np.minimum(np.tile(np.maximum(lowest, floor), len(months)), self.upper)
        # What each sector has left for final demand, −G x, is neither negative nor below that at the lowest openings.
        scale = np.maximum(months.sum() * np.abs(economy.net_flows).max(axis=1), 1e-300)
        self.supply_rows = np.kron(months, economy.net_flows) / scale[:, None]
        self.supply_limits = np.minimum(months.sum() * economy.net_flows @ lowest, 0) / scale

    @property
    def inherited_patients(self) -> float:
        """In hospital when the first decision is taken."""
        return float(self._past[-1].path[-1, 0, 0, H].sum())

    def timeline_of(self, openings: Floats) -> Timeline:
        return replace(self.timeline, openings=np.vstack([self.timeline.openings[:PAST], openings]))

    def evaluate(self, openings: Floats) -> Point:
        openings, given = openings.reshape(self.shape), self.economy.parameters
        stretches = self.simulator.stretches(self.timeline_of(openings), past=self._past, keep_stages=True)
        patients = np.concatenate([stretch.path[:, 0, 0, H].sum(axis=1) for stretch in stretches[PAST:]])
        r_end = np.linalg.eigvals(self.simulator.final_generation(stretches[-1])).real.max()
        ratios = np.append(patients / given.hospital_capacity, r_end / given.R_end_max)
        return Point(openings, stretches, np.log(np.maximum(ratios, 1e-300)))

    def watched(self, point: Point) -> list[int]:
        """The entries of `excess` that may bind near this point."""
        load = np.pad(point.excess[:-1], 1, constant_values=-np.inf)
        chosen = (load[1:-1] > load[:-2]) & (load[1:-1] >= load[2:])
        chosen[:: -_WATCHED_EVERY * self.simulator.steps_per_day] = True
        return [*np.flatnonzero(chosen & (load[1:-1] > _WATCHED_ABOVE)).tolist(), len(point.excess) - 1]

    def gradient(self, point: Point, entry: int) -> Floats:
        """The derivative of one entry of `excess` by all openings, flat."""
        economy, simulator, stretches = self.economy, self.simulator, point.stretches
        openings = self.timeline_of(point.openings).openings
        ends = np.cumsum([len(stretch.steps) for stretch in stretches[PAST:]])
        last = PAST + min(int(np.searchsorted(ends, entry, side="right")), len(ends) - 1)
        count = len(stretches[last].steps) - max(0, ends[last - PAST] - 1 - entry)

        state = stretches[last].path[count - 1, 0, 0]
        value, on_matrix = np.zeros_like(state), np.zeros_like(stretches[last].mixing.transmission[0])
        if entry < ends[-1]:
            value[H] = 1 / state[H].sum()
        else:  # dρ = l · dK r
            radius, left, right = perron(simulator.final_generation(stretches[last]))
            on_product = np.outer(left, infectious_days(simulator.rates) * right) / radius
            value[S] = (on_product * stretches[last].mixing.transmission[0]).sum(axis=1)
            on_matrix += on_product * state[S][:, None]

        result = np.zeros_like(openings)
        for period in range(last, PAST - 1, -1):
            stretch, on_seed = stretches[period], np.zeros(len(on_matrix))
            steps = stretch.steps[: count if period == last else None]
            differentiate(simulator.rates, stretch.mixing, stretch.stages, steps, value, on_matrix, on_seed)
            on_contacts = simulator.beta * self.timeline.delta[period] * on_matrix
            sizes = economy.group_sizes(openings[period])
            on_sizes = -on_seed * stretch.mixing.seed * (sizes > 1) / np.maximum(sizes, 1)
            result[period] += simulator.contacts[True].by_opening(on_contacts)
            result[period] += economy.workforce * (on_sizes[: self.shape[1]] - on_sizes[economy.pool])
            before = stretches[period - 1].path[-1, 0, 0]
            value, *by_openings = move_workers_adjoint(economy, before, openings[period - 1], openings[period], value)
            result[period - 1 : period + 1] += by_openings
            on_matrix[:] = 0
        return result[PAST:].ravel()
