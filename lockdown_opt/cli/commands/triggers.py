"""`lockdown-opt triggers`."""

from __future__ import annotations

from pathlib import Path
from time import perf_counter
from typing import TYPE_CHECKING, Annotated

import typer

from lockdown_opt.cli import options
from lockdown_opt.cli.commands.solve import time_left
from lockdown_opt.problem.errors import InputError

if TYPE_CHECKING:
    from lockdown_opt.problem.result import Result
    from lockdown_opt.triggers.rule import TriggerRule

_SHARE_FOR_THE_RANGE = 0.05  # of the time limit: the rule is run in the fit's scenarios when it is saved


def register(app: typer.Typer) -> None:
    app.command()(triggers)


def triggers(
    source: options.InstanceArgument,
    out: options.Out = None,
    by: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="Find thresholds for each of its values, such as each state.")
    ] = None,
    together: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="Districts with the same value act on their joint incidence.")
    ] = None,
    rule: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Score this rule.toml, and search for none.")
    ] = None,
    time_limit: options.TimeLimit = 60.0,
    gap: options.Gap = 2e-3,
    seed: options.Seed = 0,
    iteration_limit: options.IterationLimit = None,
    threads: options.Threads = 2,
) -> None:
    """Find the best rule of the form "from this incidence, impose these measures".

    Proves at most how much more it costs than the best possible schedule. The gap is for that schedule.
    """
    started = perf_counter()
    from lockdown_opt.cli import display
    from lockdown_opt.files import atomic, instances, results
    from lockdown_opt.files.text import read_toml
    from lockdown_opt.networks import folders
    from lockdown_opt.studies.triggers import triggers as find_rule
    from lockdown_opt.triggers.rule import parse_rule, rule_of

    if rule and (by or together):
        raise InputError("--rule: cannot be combined with --by or --together; set these in the rule's file")
    instance = instances.load(source)
    geometry = instances.read_geometry(source)
    stated = read_toml(rule) if rule else {}
    if rule and not stated:
        raise InputError(f"{rule}: is empty; add a [[tiers]] block")
    given = parse_rule(stated, instance, str(rule)) if rule else None
    folder = out or options.default_folder(instance.name, "rule")
    results.check_result_folder(folder)
    if not (folder / results.SUMMARY).is_file():
        atomic.refuse_to_overwrite(folder, [results.RULE], "result")
    home = instances.locate(source).parent
    with display.progress("Searching") as progress:
        result = find_rule(
            instance,
            together=together,
            by=by,
            rule=given,
            reporting_rate=folders.stored_reporting_rate(home) if (home / folders.REPORTING).is_file() else None,
            time_limit=(1 - _SHARE_FOR_THE_RANGE) * time_left(time_limit, perf_counter() - started, instance),
            gap=gap,
            seed=seed,
            iteration_limit=iteration_limit,
            threads=threads,
            progress=progress,
        )
    results.save_result(result, folder, geometry)
    display.print_result(result)
    if found := rule_of(result):
        sentences = _in_words(found, result)
        atomic.write_text(folder / results.RULE, _file_text(found, sentences))
        display.say("\nThe rule", style="bold")
        for sentence in sentences:
            display.say(sentence)
    display.say(f"Written to {folder}")
    raise typer.Exit(0 if given else display.EXIT_CODES[result.status])


def _in_words(rule: TriggerRule, result: Result) -> list[str]:
    from lockdown_opt.report import steps

    tiers = [f"{label}: {text}" for label, text in steps.rule_steps(rule)] or ["Impose no measures at any incidence."]
    return [*tiers, *steps.rule_terms(rule, result.instance), *steps.rule_standing(result)]


def _file_text(rule: TriggerRule, sentences: list[str]) -> str:
    from lockdown_opt.cli.display import printable
    from lockdown_opt.files.instances import toml_text

    comments = "".join(f"# {printable(' '.join(sentence.split()))}\n" for sentence in sentences)
    return comments + toml_text(rule.model_dump(exclude_none=True))
