"""Other results beside the one reported: their figures, how their instances differ, and the simplest."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import isclose
from pathlib import Path
from typing import Any

from lockdown_opt.files.results import SUMMARY, load_result
from lockdown_opt.outlook.ranges import result_range
from lockdown_opt.problem.errors import InputError
from lockdown_opt.problem.instance import Instance
from lockdown_opt.problem.result import Outcome, Result
from lockdown_opt.problem.score import evaluate
from lockdown_opt.report import cautions, words
from lockdown_opt.report.tables import Table, status
from lockdown_opt.studies.uniform import is_nearly_as_good, is_uniform, nearby_uniform, standing
from lockdown_opt.triggers.rule import rule_of

Compared = Sequence[Result | str | Path] | Mapping[str, Result | str | Path]

MOST_RIVALS = 6  # more curves cannot be told apart
UNIFORM = "The same everywhere"
_LABELS_ONLY = {"name", "title", "description", "uncertainty", "account", "currency", "placeholder"}


@dataclass(frozen=True)
class Rival:
    label: str
    result: Result
    reference: Instance  # that of the reported result

    @cached_property
    def differences(self) -> list[str]:
        return list(differences(self.reference, self.result.instance))

    @cached_property
    def on_reference(self) -> Outcome | None:
        """Its plan on the reported instance, if it has that instance's districts, measures and days."""
        if self.result.plan is None or not self.differences:
            return self.result.outcome
        try:
            return evaluate(self.reference, self.result.plan.aligned(self.reference))
        except InputError:
            return None


def gather(result: Result, folder: Path | None, compare: Compared) -> list[Rival]:
    """The results to compare with, and the best uniform plan at hand unless one of them is uniform."""
    if isinstance(compare, str | Path | Result):
        compare = [compare]
    if len(compare) > MOST_RIVALS:
        raise InputError(f"--compare: has {len(compare)} results, and at most {MOST_RIVALS} fit; give fewer")
    if not isinstance(compare, Mapping):
        compare = dict(zip(_labels(compare), compare, strict=True))
    rivals = [
        Rival(label, other if isinstance(other, Result) else load_result(other), result.instance)
        for label, other in compare.items()
    ]
    if result.outcome and _wants_simpler(result) and (uniform := _best_uniform(result.outcome, folder)):
        plans = [rival.result.plan for rival in rivals]
        if uniform.plan not in plans:
            rivals.append(Rival(UNIFORM, _on_instance_of(result, uniform), result.instance))
    return rivals


def simplest(result: Result, rivals: Sequence[Rival]) -> Result | None:
    """A uniform plan, or else a rule, that keeps everything and is nearly as good as the result."""
    if (own := result.outcome) is None or not _wants_simpler(result):
        return None
    found = []
    for rival in rivals:
        other = rival.on_reference
        if other is None or not is_nearly_as_good(other, own):
            continue
        if rule_of(rival.result) and not rival.differences:
            found.append(((1, other.objective), replace(rival.result, lower_bound=result.lower_bound)))
        elif is_uniform(other.plan):
            found.append(((0, other.objective), _on_instance_of(result, other)))
    return min(found, key=lambda entry: entry[0])[1] if found else None


def rival_table(entries: Sequence[Rival]) -> Table:
    headers = ["Result", "Kind", "Deaths", "Cost of measures", "Total cost", "Limits and rules"]
    rows = []
    for entry in entries:
        result, outcome = entry.result, entry.result.outcome
        label = entry.label + " *" * bool(entry.differences)
        if outcome is None:
            rows.append([label, f"no plan ({result.status})", *[words.MISSING] * 4])
            continue
        deaths = words.number(outcome.deaths)
        if found := result_range(result):
            deaths += f"\n({words.number(found.deaths.min())}–{words.number(found.deaths.max())})"
        costs = [words.money(cost, result.instance) for cost in (outcome.measure_cost, outcome.objective)]
        rows.append([label, _kind(result), deaths, *costs, status(not cautions.real_violations(outcome))])
    return Table(headers, rows, range(2, 5))


def rival_notes(rivals: Sequence[Rival]) -> Iterator[str]:
    """Figures of different instances may be compared only with these."""
    for rival in rivals:
        if rival.differences:
            text = f"* {rival.label} belongs to another instance, which differs in "
            text += f"{words.joined(rival.differences, 8)}. Its figures are that instance's."
            if other := rival.on_reference:
                cost = words.money(other.objective, rival.reference)
                text += f" On this one, its schedule costs {cost}, with {words.number(other.deaths)} deaths"
                text += ", and breaks a limit or rule." if cautions.real_violations(other) else "."
            yield text
        if rival.result.outcome and (broken := cautions.real_violations(rival.result.outcome)):
            yield f"{rival.label} breaks {words.joined(dict.fromkeys(violation.key for violation in broken))}."


def differences(first: Instance, second: Instance) -> Iterator[str]:
    """The keys and tables in which the second differs from the first."""
    ours, theirs = (dict(_flattened(instance.settings.model_dump())) for instance in (first, second))
    for key in {**ours, **theirs}:
        own, other = ours.get(key), theirs.get(key)
        if own != other:
            simple = all(isinstance(value, float | int | None) for value in (own, other))
            yield f"{key} ({_shown(other)} against {_shown(own)})" if simple else key
    our_tables, their_tables = first.tables, second.tables
    for kind in {**our_tables, **their_tables}:
        texts = (tables[kind].to_csv(index=False) if kind in tables else "" for tables in (our_tables, their_tables))
        if len(set(texts)) > 1:
            yield f"the table of {kind.replace('_', ' ')}"


def _flattened(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in values.items():
        if key == "measures":
            yield "the list of measures", [measure["name"] for measure in value]
            for measure in value:
                yield from _flattened(measure, f"{measure['name']}.")
        elif key not in _LABELS_ONLY and isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{key}.")
        elif key not in _LABELS_ONLY:
            yield prefix + key, value or (None if isinstance(value, tuple) else value)


def _shown(value: float | None) -> str:
    if value is None or isinstance(value, bool):
        return str(value).lower()
    return f"{value:,.12g}"


def _labels(results: Sequence[Result | str | Path]) -> list[str]:
    """Folders by their names or, where those repeat, their paths. Anything else by its number."""
    folders = [None if isinstance(one, Result) else Path(str(one).removesuffix(SUMMARY)) for one in results]
    for naming in (lambda folder: folder.resolve().name, str):
        labels = [f"Result {number}" if one is None else naming(one) for number, one in enumerate(folders, 2)]
        if len(set(labels)) == len(labels):
            return labels
    raise InputError("--compare: a result is given twice; give it once")


def _kind(result: Result) -> str:
    if rule_of(result):
        return "a rule"
    if result.method == "simulate":
        return "a given schedule"
    return "one schedule for all" if result.plan and is_uniform(result.plan) else "dates by district"


def _wants_simpler(result: Result) -> bool:
    """A plan that a method found and that tells districts apart. Others hold for terms that a rival may not keep."""
    special = result.method == "simulate" or result.details.keys() & {"rule", "compliance"}
    if special or any(cautions.extra_constraints(result)):
        return False
    return bool(result.outcome and result.outcome.feasible and not is_uniform(result.outcome.plan))


def _best_uniform(outcome: Outcome, folder: Path | None) -> Outcome | None:
    """One near the plan, or that of `explain`, if it was found for this very plan and is better."""
    found = [nearby_uniform(outcome)]
    if folder is not None and (folder / "uniform" / SUMMARY).is_file():
        stored = load_result(folder / "uniform")
        if stored.plan and isclose(stored.details.get("compared_with") or 0, outcome.objective):
            found.append(evaluate(outcome.instance, stored.plan.aligned(outcome.instance)))
    return min(filter(None, found), key=lambda other: standing(other, outcome), default=None)


def _on_instance_of(result: Result, outcome: Outcome) -> Result:
    """Another plan for the same instance, for which the result's bound holds too."""
    return Result(result.instance, outcome, "feasible", result.lower_bound, result.method)
