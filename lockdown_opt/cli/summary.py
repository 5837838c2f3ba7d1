"""A result in words and small tables, for four districts as for four hundred."""

from datetime import timedelta
from math import ceil, floor

import numpy as np

from lockdown_opt.cli.display import print_table, say
from lockdown_opt.problem.arrays import Bools
from lockdown_opt.problem.instance import Instance
from lockdown_opt.problem.plan import Plan
from lockdown_opt.problem.result import Outcome, Result
from lockdown_opt.problem.score import evaluate
from lockdown_opt.report import burden, cautions
from lockdown_opt.report.comparison import cost_after_the_end

MOST_ROWS = 20  # of districts, or of sets of districts with the same schedule
MOST_RUNS = 6
MOST_VIOLATIONS = 10


def print_summary(result: Result) -> None:
    instance, outcome = result.instance, result.outcome
    say(f"{instance.name}: {_verdict(result)}", style="bold")
    violations = cautions.real_violations(outcome) if outcome else []
    if result.message and (violations or not result.violations):
        say(result.message)
    if outcome is None:
        return
    for violation in violations[:MOST_VIOLATIONS]:
        say(f"- {violation.message}")
    if len(violations) > MOST_VIOLATIONS:
        say(f"- and {len(violations) - MOST_VIOLATIONS:,} more")
    _print_schedule(outcome)
    _print_comparison(outcome)
    if result.lower_bound is not None:
        # Rounded so that the claim is never stronger than its proof.
        bound = floor(result.lower_bound) if result.lower_bound >= 100 else result.lower_bound
        say(f"\nProven lower bound {amount(bound)}, gap {ceil(1e5 * (result.gap or 0) - 1e-4) / 1e5:.3%}.")
    elif result.method != "simulate":
        say("\nNo lower bound was proven, so the gap is not known.")
    for sentence in cautions.extra_constraints(result):
        say(sentence)
    if assumed := list(cautions.assumed(result)):
        say("\nAssumed, not proven", style="bold")
    for sentence in assumed:
        say(f"- {sentence}")
    for sentence in cautions.warnings(result):
        say(f"Warning: {sentence}")


def amount(value: float) -> str:
    """Whole units, unless that would hide the figure."""
    return f"{value:,.0f}" if value == 0 or abs(value) >= 100 else f"{value:.3g}"


def _verdict(result: Result) -> str:
    if result.method == "simulate":
        return "simulated plan"
    words = {"optimal": "optimal plan", "feasible": "feasible plan", "infeasible": "infeasible"}
    if result.method == "triggers":
        words = {"feasible": "rule that keeps all limits", "infeasible": "infeasible", "unknown": "no feasible rule"}
    return f"{words.get(result.status, 'no feasible plan found')} ({result.method}, {result.seconds:.1f} s)"


def _print_schedule(outcome: Outcome) -> None:
    instance, active = outcome.instance, outcome.plan.active
    horizon = instance.horizon
    dates = ""
    if start := horizon.start_date:
        dates = f" ({start + timedelta(1)} to {start + timedelta(horizon.planned_days)})"
    say(f"\nDays in force, of days 1-{horizon.planned_days}{dates}", style="bold")
    groups = _alike(instance, active)
    rows = [(_label(instance, members), active[:, members[0]]) for members in groups[:MOST_ROWS]]
    if len(instance.measures) <= 4:
        print_table(["District", *instance.measure_names], ([label, *map(_runs, days.T)] for label, days in rows))
    else:  # too many for a column each
        cells = [
            [
                label,
                "\n".join(
                    f"{m}: {_runs(on)}" for m, on in zip(instance.measure_names, days.T, strict=True) if on.any()
                ),
            ]
            for label, days in rows
        ]
        print_table(["District", "Measures"], ([label, text or "-"] for label, text in cells))
    if rest := sum(map(len, groups[MOST_ROWS:])):
        say(f"... and {rest:,} more districts, which schedule.csv lists.")
    if len(instance.ids) > MOST_ROWS:
        _print_coverage(instance, active)
    if horizon.total_days > horizon.planned_days:
        shares = ", ".join(f"{name} {share:.0%}" for name, share in outcome.plan.tail.items())
        say(f"\nStrength on days {horizon.planned_days + 1}-{horizon.total_days}, in all districts: {shares}")


def _alike(instance: Instance, active: Bools) -> list[list[int]]:
    """Every district alone or, if they are many, those with the same schedule together, by population."""
    if len(instance.ids) <= MOST_ROWS:
        return [[district] for district in range(len(instance.ids))]
    groups: dict[bytes, list[int]] = {}
    for district in np.argsort(-instance.population, kind="stable").tolist():
        groups.setdefault(active[:, district].tobytes(), []).append(district)
    return sorted(groups.values(), key=lambda members: -instance.population[members].sum())


def _label(instance: Instance, members: list[int]) -> str:
    name, code = instance.names[members[0]], instance.ids[members[0]]
    if len(members) == 1:
        return name if name == code else f"{name} ({code})"
    return (
        f"all {len(members):,} districts"
        if len(members) == len(instance.ids)
        else f"{name} and {len(members) - 1:,} more"
    )


def _runs(on: Bools) -> str:
    edges = np.flatnonzero(np.diff(on.astype(int), prepend=0, append=0)).reshape(-1, 2)
    runs = [f"{start + 1}-{end}" if end > start + 1 else str(end) for start, end in edges.tolist()]
    if len(runs) > MOST_RUNS:
        return f"{', '.join(runs[:2])}, ..., {runs[-1]} ({on.sum()} days in {len(runs)} runs)"
    return ", ".join(runs) or "-"


def _print_coverage(instance: Instance, active: Bools) -> None:
    covered = instance.population @ active / instance.population.sum()  # (days, measures)
    interval = instance.horizon.decision_interval
    step = interval * -(-len(active) // (12 * interval))  # at most twelve rows, of whole decision intervals
    say("\nShare of the population under each measure", style="bold")
    rows = []
    for first in range(0, len(active), step):
        part = covered[first : first + step]
        days = f"{first + 1}-{first + len(part)}" if len(part) > 1 else str(first + 1)
        rows.append([days, *(f"{share:.0%}" for share in part.mean(axis=0))])
    print_table(["Days", *instance.measure_names], rows, numbers=True)


def _print_comparison(outcome: Outcome) -> None:
    instance = outcome.instance
    everything = Plan.all(instance)
    outcomes = [outcome, evaluate(instance, Plan.none(instance)), evaluate(instance, everything)]
    has_end_price = instance.costs.infected_at_end > 0
    rows = [
        [
            "Total cost" + (f", in {instance.costs.currency}" if instance.costs.currency else ""),
            *(amount(one.objective) for one in outcomes),
        ],
        ["  infections", *(amount(one.infection_cost) for one in outcomes)],
        *[["    of them, at the end", *(amount(cost_after_the_end(one)) for one in outcomes)]] * has_end_price,
        ["  measures", *(amount(one.measure_cost) for one in outcomes)],
        ["Deaths", *(f"{one.deaths:,.1f}" for one in outcomes)],
    ]
    rows += [
        [f"  aged {group}", *(f"{one:,.1f}" for one in deaths)] for group, deaths in burden.deaths_by_age(outcomes)
    ]
    daily = np.array([one.daily_deaths.sum(axis=1) for one in outcomes])
    rows.append(["Most deaths a day", *(f"{peak:,.1f}" for peak in daily.max(axis=1))])
    if instance.limits.deaths_per_day is not None and not instance.limits.cover_tail:
        capped = instance.horizon.planned_days
        rows.append(
            [f"  on the capped days 0-{capped - 1}", *(f"{peak:,.1f}" for peak in daily[:, :capped].max(axis=1))]
        )
    rows += [[label, *map(amount, beds)] for label, beds in burden.most_beds(outcomes)]
    if any(map(cautions.real_violations, outcomes)):
        rows.append(["Limits and rules", *("broken" if cautions.real_violations(one) else "kept" for one in outcomes)])
    mean = f", mean of {len(instance.scenarios)} scenarios" if len(instance.scenarios) > 1 else ""
    say(f"\nOutcome over days 0-{instance.horizon.total_days}{mean}", style="bold")
    strictest = "All measures" if everything.active.all() else "Strongest set"
    print_table(["", "This plan", "No measures", strictest], rows, numbers=True)
