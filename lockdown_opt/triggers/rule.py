"""A tiered rule, as it is stated in rule.toml and in a result's details."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationError, model_validator

from lockdown_opt.problem.errors import InputError, suggestion
from lockdown_opt.problem.instance import Instance
from lockdown_opt.problem.result import Result
from lockdown_opt.problem.settings import Amount, Name, Names, Section, Share, describe
from lockdown_opt.problem.tables import as_text

DETAILS_KEY = "rule"


class Tier(Section):
    """Measures with their thresholds, in new infections per 100,000 in 7 days."""

    measures: Annotated[Names, Field(min_length=1)]
    impose_from: Amount
    lift_below: Amount
    where: str | None = None  # a value of the rule's column `by`; None: everywhere

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.lift_below > self.impose_from:
            raise ValueError("lift_below is above impose_from; swap them")
        return self


class TriggerRule(Section):
    """What a district does on each decision day, given its incidence."""

    format: Literal[1] = 1
    together: Name | None = None  # a column whose districts act as one, on their joint incidence
    by: Name | None = None  # a column whose values have tiers of their own
    reporting_rate: Annotated[Share, Field(gt=0)] | None = None  # only to word it in reported cases
    tiers: tuple[Tier, ...] = ()
    tail: dict[str, Share] | None = None  # None: as little as the instance allows


def parse_rule(values: Mapping[str, Any], instance: Instance, source: str) -> TriggerRule:
    """Raises `InputError` with all that is wrong with the rule, for this instance."""
    try:
        rule = TriggerRule.model_validate(values)
    except ValidationError as error:
        problems = [describe(TriggerRule, detail) for detail in error.errors()]
    else:
        problems = list(_reference_problems(rule, instance))
    if problems:
        raise InputError([f"{source}: {problem}" if source else problem for problem in problems])
    return rule


def rule_of(result: Result) -> TriggerRule | None:
    """The rule that gave this result's plan, if one did."""
    values = result.details.get(DETAILS_KEY)
    return None if values is None else parse_rule(values, result.instance, "summary.json: details.rule")


def _reference_problems(rule: TriggerRule, instance: Instance) -> Iterator[str]:
    table = instance.districts
    for key, column in (("together", rule.together), ("by", rule.by)):
        if column is not None and column not in table:
            yield f"{key}: the district table has no column '{column}'; {suggestion(column, table.columns)}"
    zones = set(as_text(table[rule.by])) if rule.by in table else set()
    named = [("tail", name) for name in rule.tail or {}]
    seen = set()
    for number, tier in enumerate(rule.tiers, 1):
        key = f"tiers[{number}]"
        named += [(f"{key}.measures", name) for name in tier.measures]
        if tier.where is not None and rule.by is None:
            yield f'{key}.where: needs a column to look in; add by = "state" at the top'
        elif tier.where is not None and zones and tier.where not in zones:
            yield f"{key}.where: no district has '{tier.where}' as its {rule.by}; {suggestion(tier.where, zones)}"
        for name in tier.measures:
            if (tier.where, name) in seen:
                yield f"{key}.measures: '{name}' is in an earlier tier too; give each measure one tier"
            seen.add((tier.where, name))
    for key, name in named:
        if name not in instance.measure_names:
            yield f"{key}: there is no measure '{name}'; {suggestion(name, instance.measure_names)}"
