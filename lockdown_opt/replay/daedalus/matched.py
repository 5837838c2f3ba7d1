"""DAEDALUS matched to an instance, with a policy's measures closing sectors district by district."""

from typing import NamedTuple

import numpy as np

from lockdown_opt.problem.arrays import Floats
from lockdown_opt.replay.daedalus.behaviour import resplit
from lockdown_opt.replay.daedalus.closures import closure_depths
from lockdown_opt.replay.daedalus.contacts import Contacts, move_workers
from lockdown_opt.replay.daedalus.disease import infectious_days
from lockdown_opt.replay.daedalus.kernels import IA, IS, D, E, H, Mixing, R, S, integrate
from lockdown_opt.replay.daedalus.matched_disease import MatchedDisease
from lockdown_opt.replay.daedalus.settings import Matched
from lockdown_opt.replay.daedalus.tables import load_economy
from lockdown_opt.replay.interface import Policy, Replay, Sampling
from lockdown_opt.replay.matching import Match

_POWER_STEPS = 25


class Conditions(NamedTuple):
    """What closures make of each district."""

    opening: Floats  # (districts, sectors)
    contacts: Floats  # (districts, groups, groups)
    changing: Floats  # (districts, groups): the share that changes behaviour
    reproduction: Floats  # (districts,): R of a wholly susceptible district, up to a constant
    closure_reproduction: Floats  # the same if nobody changed behaviour


class MatchedEpidemic:
    """The state of all districts, which `advance` takes from one day to the next."""

    def __init__(self, match: Match, feedback: Matched) -> None:
        self.match, self.economy = match, load_economy(feedback.economy)
        self.behaviour = feedback.behaviour(self.economy)
        self.disease = MatchedDisease(self.economy, match)
        self._as_stated = feedback.effects == "stated"
        self._depths = closure_depths(self.economy, match.instance.measures, match.instance.ages.overall_effect)
        self._contacts = Contacts.of(self.economy, home_working=False)
        self._caution = self.behaviour.caution if self.behaviour else np.ones(1)
        network = match.contacts
        self._network = network.indptr.astype(np.uint32), network.indices.astype(np.uint32), network.data.copy()

        self._closing = np.zeros((len(match.population), len(self._depths)))
        self.conditions = self._conditions(self._closing)
        self._open_reproduction = self.conditions.reproduction
        start = self.disease.initial_state()
        self.state = np.zeros((len(start), len(self._caution), *start.shape[1:]))
        self.state[:, -1] = start

    def shares(self) -> Floats:
        """(compartments, districts)."""
        return self.state.sum(axis=(1, 3)).T / self.economy.population

    def advance(self, day: int, measures: Floats) -> tuple[Floats, Floats]:
        """Returns each district's share that is infected in this step, and its compliance."""
        match, closes = self.match, self._depths.any(axis=1)
        self._impose(measures * closes * match.adherence[day][:, None])
        ordered = match.stringency(day, measures)
        if self._as_stated:  # the modifier δ makes up the difference between the sectors' contacts and the order
            delta = (1 - ordered) * self._open_reproduction / np.maximum(self.conditions.closure_reproduction, 1e-300)
        else:  # only a measure that closes nothing acts through δ
            delta = 1 - match.stringency(day, measures * ~closes)
        transmission = self.conditions.contacts * (self.disease.beta[day] * delta)[:, None, None]
        mixing = Mixing(transmission, self._caution, np.zeros(transmission.shape[1]), *self._network)
        count, before = self._step_count(transmission), self.state[:, :, S].copy()
        path, stages = np.empty((1, *self.state.shape)), np.empty((1, 4, *self.state.shape))
        for _ in range(count):
            integrate(self.disease.rates, mixing, self.state, np.array([1 / count]), path, stages)
        arrived = np.minimum(1, match.imported[day])[:, None, None] * self.state[:, :, S]
        self.state[:, :, S] -= arrived
        self.state[:, :, E] += arrived
        new = (before - self.state[:, :, S]).sum(axis=(1, 2)) / self.economy.population
        protected = match.immunised[day][:, None, None] * self.state[:, :, S]
        self.state[:, :, S] -= protected
        self.state[:, :, R] += protected

        delivered = 1 - delta * self.conditions.reproduction / self._open_reproduction
        compliance = np.divide(delivered, ordered, out=np.ones_like(ordered), where=ordered > 1e-9)
        return np.maximum(new, 0), np.clip(compliance.round(12), 0, 1)

    def _impose(self, closing: Floats) -> None:
        if np.array_equal(closing, self._closing):
            return
        before, after = self.conditions, self._conditions(closing)
        self.state = move_workers(self.economy, self.state, before.opening, after.opening)
        if self.behaviour:
            self.state = resplit(self.state, before.changing, after.changing)
        self._closing, self.conditions = closing, after

    def _conditions(self, closing: Floats) -> Conditions:
        economy = self.economy
        kinds, kind_of = np.unique(closing, axis=0, return_inverse=True)  # districts mostly share a few
        depth = 1 - (1 - kinds[:, :, None] * self._depths).prod(axis=1)
        opening = 1 - depth * np.maximum(1 - economy.column("lockdown_opening"), 0)
        contacts, sizes = self._contacts.at(opening), economy.group_sizes(opening)
        changing = np.zeros_like(sizes)
        if self.behaviour:
            # The instance's contact rates already hold what people do while all is open.
            extra = self.behaviour.changing(opening * economy.gva) - self.behaviour.changing(economy.gva)
            changing = np.maximum(extra, 0)[:, economy.age_of]
        exposed = sizes * (1 - changing * (1 - self._caution[0] ** 2))
        radii = self._reproduction(contacts, exposed), self._reproduction(contacts, sizes)
        return Conditions(*(values[kind_of.ravel()] for values in (opening, contacts, changing, *radii)))

    def _reproduction(self, contacts: Floats, exposed: Floats) -> Floats:
        """The next-generation matrices' spectral radii, by power iteration."""
        cases, radius, days = exposed, np.zeros((len(exposed), 1)), infectious_days(self.disease.rates)
        for _ in range(_POWER_STEPS):
            cases = exposed * (contacts @ (days * cases)[:, :, None])[:, :, 0]
            radius = cases.sum(axis=1, keepdims=True)
            cases /= np.maximum(radius, 1e-300)
        return radius[:, 0]

    def _step_count(self, transmission: Floats) -> int:
        """Enough steps in a day that none is long beside the quickest stage, the growth or the force of infection."""
        infected = self.state[:, :, E : IS + 1].sum(axis=(1, 2))
        force = self.match.contacts @ (transmission @ infected[:, :, None]).max(axis=(1, 2))
        return int(np.ceil(2 * max(self.disease.rates.quickest(), self.match.growth_rate, force.max())))


def replay(match: Match, policy: Policy, feedback: Matched, _: Sampling) -> list[Replay]:
    epidemic, decide, people = MatchedEpidemic(match, feedback), policy.start(), match.population
    weights = epidemic.economy.gva / epidemic.economy.gva.sum()
    shares, new, measures, compliance, loss = [epidemic.shares()], [np.zeros(len(people))], [], [], []
    for day in range(match.days):
        measures.append(np.array(decide(day, new[-1]), float))
        infected, delivered = epidemic.advance(day, measures[-1])
        new.append(infected)
        compliance.append(delivered)
        loss.append((1 - epidemic.conditions.opening) @ weights)
        shares.append(epidemic.shares())
    states = np.array(shares) * people
    return [
        Replay(
            deaths=np.maximum(np.diff(states[:, D], axis=0, prepend=0), 0),
            infected=match.past_latency(states[:, [E, IA, IS]].sum(axis=1)),
            new=np.array(new) * people,
            measures=np.array(measures),
            compliance=np.array(compliance),
            economic_loss=np.array(loss) * people,
            hospital=states[:, H],
        )
    ]
