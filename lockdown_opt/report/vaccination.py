"""A result of `vaccinate` in sentences and tables, for the terminal, the page and the workbook."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from math import isclose
from typing import Any

import numpy as np

from lockdown_opt.problem.arrays import Floats
from lockdown_opt.problem.errors import counted
from lockdown_opt.problem.instance import Instance
from lockdown_opt.problem.result import Progress, Result
from lockdown_opt.report import words
from lockdown_opt.report.tables import Table, status
from lockdown_opt.vaccines.record import Figures, Record, figures_of, record_of

_CHOSEN = "This allocation"
_FIGURES = ("Total cost", "Deaths", "Days of measures")
_NOISE = 1e-7  # differences below this share of a figure come from rounding


@dataclass(frozen=True)
class Vaccination:
    instance: Instance
    record: Record
    own: Figures

    @cached_property
    def doses(self) -> Floats:
        """People protected: (days 1..T2, groups, districts)."""
        protected = self.instance.course.protected
        waiting = np.cumprod(1 - protected, axis=0)
        before = np.concatenate([np.ones_like(waiting[:1]), waiting[:-1]])
        return self.instance.ages.people * before * protected

    @property
    def use(self) -> str:
        total = self.doses.sum()
        share = words.percent(total / self.instance.population.sum())
        text = f"Vaccines protect {words.amount(total)} people, {share} of the population."
        unused = self.record.supply - total
        if unused >= max(1.0, 1e-3 * self.record.supply):
            text += f" Supply for {words.amount(unused)} more stays unused."
        return text

    @property
    def lead(self) -> str:
        """For the opening of the page."""
        sentences = [self.use]
        if self.instance.has_ages and (order := self._groups_by_turn()):
            sentences.append(f"The turn of the age group {self.instance.ages.groups[order[0]]} comes first.")
        rules = {rule: other for rule, other in self.record.rules.items() if other and other.feasible}
        if rules and self.own.feasible:
            rule = min(rules, key=lambda name: rules[name].objective)
            cost = words.against(self.own.objective, rules[rule].objective)
            sentences.append(f"The total cost is {cost} under the cheapest rule, “{rule}”.")
            safest = min(rules, key=lambda name: rules[name].deaths)
            if (more := round(self.own.deaths - rules[safest].deaths)) > 0:
                sentences.append(f"But there would be {counted(more, 'fewer death')} under “{safest}”.")
        return " ".join(sentences)

    @property
    def group_table(self) -> Table | None:
        """The age groups in the order in which their turn comes."""
        if not self.instance.has_ages:
            return None
        ages = self.instance.ages
        calendar = words.Calendar.of(self.instance)
        served = self._groups_by_turn()
        rows = []
        for group in [*served, *(other for other in range(len(ages.groups)) if other not in served)]:
            total = self.doses[:, group].sum()
            share = total / max(ages.people[group].sum(), 1)
            halfway = calendar.day(self._halfway(group)) if group in served else words.MISSING
            rows.append([ages.groups[group], words.number(round(total)), words.percent(share), halfway])
        return Table(["Age group", "Protected", "Of the group", "Half of them by"], rows, range(1, 4))

    @property
    def rule_table(self) -> Table:
        # A rule's schedule gets less time than the chosen one, so its gap qualifies the savings.
        with_gaps = not self.record.schedule_given
        headers = ["Allocation", *_FIGURES, *["Gap"] * with_gaps, "Limits and rules"]
        rows = []
        entries = {_CHOSEN: self.own, **self.record.rules}
        for name, other in entries.items():
            cells = ["no plan found", *[words.MISSING] * (len(headers) - 2)]
            if other:
                cells = self._cells(other.objective, other.deaths, other.measure_days)
                cells += [_gap(other)] * with_gaps + [status(other.feasible)]
            rows.append([words.capital(name), *cells])
        all_kept = all(other is None or other.feasible for other in entries.values())
        return Table(headers, rows, range(1, len(headers) - 1)).without_last_column(all_kept)

    @property
    def saving_table(self) -> Table | None:
        rules = self.record.rules
        rows = [[words.capital(rule), *self._cells(*self.saved(other))] for rule, other in rules.items() if other]
        return Table(["Saved against", *_FIGURES], rows, range(1, 4)) if rows else None

    @property
    def notes(self) -> list[str]:
        schedules = "All rows keep the given schedule."
        if not self.record.schedule_given:
            schedules = "Each rule has the best schedule found for it, with that schedule's proven gap."
        explained = (
            f"{schedules} A saving is negative where the rule does better. "
            "Days of measures are an average person's, summed over the measures."
        )
        return [explained, *self._proven_against_rules(), *self._fairness()]

    def saved(self, other: Figures) -> list[float]:
        """The cost, deaths and days of measures that this allocation saves against another."""
        own = self.own
        pairs = [(other.objective, own.objective), (other.deaths, own.deaths)]
        pairs.append((other.measure_days, own.measure_days))
        return [0.0 if isclose(theirs, ours, rel_tol=_NOISE) else theirs - ours for theirs, ours in pairs]

    def sheet(self) -> Iterator[list[Any]]:
        """A row for each run of days on which a district's age group gets the same number."""
        instance = self.instance
        calendar = words.Calendar.of(instance)
        keys = ["district", "name", *["age_group"] * instance.has_ages]
        dates = ["first_date", "last_date"] * bool(calendar.start)
        yield [*keys, "first_day", "last_day", *dates, "people_per_day", "people"]
        table = instance.tables["vaccinations"].sort_values("day", kind="stable")
        stratum = [key for key in ("district", "age_group") if key in table]
        end = instance.horizon.total_days + 1
        table["last"] = table.groupby(stratum)["day"].shift(-1, fill_value=end) - 1
        names = dict(zip(instance.ids, instance.names, strict=True))
        for run in table[table["people"] > 0].itertuples():
            labels = [run.district, names[run.district], *([run.age_group] if instance.has_ages else [])]
            span = [run.day, run.last]
            when = [calendar.date(day) for day in span if calendar.start]
            yield [*labels, *span, *when, run.people, run.people * (run.last - run.day + 1)]

    def _cells(self, cost: float, deaths: float, days: float) -> list[str]:
        return [words.money(cost, self.instance), words.number(deaths), words.number(days)]

    def _halfway(self, group: int) -> int:
        """The day by which a group has half of the doses that it gets."""
        so_far = self.doses[:, group].sum(axis=1).cumsum()
        return int(np.searchsorted(so_far, so_far[-1] / 2)) + 1

    def _groups_by_turn(self) -> list[int]:
        served = np.flatnonzero(self.doses.sum(axis=(0, 2)) >= 1)
        return sorted(served.tolist(), key=self._halfway)

    def _proven_against_rules(self) -> Iterator[str]:
        beaten = [
            f"“{rule}”"
            for rule, other in self.record.rules.items()
            if other and (other.lower_bound or 0) > self.own.objective * (1 + _NOISE)
        ]
        if beaten:
            yield f"Proven: with the doses of {words.joined(beaten)}, every schedule costs more than this plan."

    def _fairness(self) -> Iterator[str]:
        if not (share := self.record.fair_share):
            return
        text = f"Each district is guaranteed {words.percent(share)} of its pro-rata doses, under the rules too."
        if (free := self.record.without_fair_share) is None:
            yield f"{text} What that costs was not worked out."
            return
        if free.feasible != self.own.feasible:
            yield f"{text} Without the guarantee, an allocation was found that keeps the limits."
            return
        cost, deaths, _ = (-saving for saving in self.saved(free))
        if cost == 0:
            yield f"{text} No cheaper allocation was found without the guarantee."
            return
        yield (
            f"{text} Against the best allocation found without the guarantee, this fairness costs "
            f"{words.money(cost, self.instance)} ({words.percent(cost / self.own.objective)} of the total), "
            f"with {words.number(abs(deaths))} {'more' if deaths >= 0 else 'fewer'} deaths."
        )


def _gap(figures: Figures) -> str:
    gap = Progress(0.0, figures.objective, figures.lower_bound).gap
    return words.MISSING if gap is None else words.gap(gap)


def vaccination_of(result: Result) -> Vaccination | None:
    """None unless the result is one of `vaccinate`, and has a plan."""
    if (record := record_of(result)) is None or (own := figures_of(result)) is None:
        return None
    return Vaccination(result.instance, record, own)
