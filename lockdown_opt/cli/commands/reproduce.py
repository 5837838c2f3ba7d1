"""`lockdown-opt reproduce`."""

from pathlib import Path
from typing import Annotated

import typer

from lockdown_opt.cli import options
from lockdown_opt.problem.errors import InputError

VERDICTS = {True: "holds", False: "does not hold", None: "not checked"}


def register(app: typer.Typer) -> None:
    app.command()(reproduce)


def reproduce(
    names: Annotated[
        list[str] | None, typer.Argument(metavar="[MODEL]...", help="Only these models' papers; 'model' lists them.")
    ] = None,
    data: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            envvar="LOCKDOWN_OPT_REFERENCE_DATA",
            help="The folder with data/daedalus/uk63, for findings that need outside data.",
        ),
    ] = None,
    thorough: Annotated[bool, typer.Option("--thorough", help="Larger ensembles and the slow checks.")] = False,
    seed: options.Seed = 0,
    out: Annotated[Path | None, typer.Option("--out", "-o", metavar="FILE", help="Also write a CSV table.")] = None,
) -> None:
    """Check each paper's findings: the paper's value, ours computed on the spot, and whether it holds."""
    import pandas as pd

    from lockdown_opt.cli import display
    from lockdown_opt.files import atomic
    from lockdown_opt.replay.catalog import all_models, find_model
    from lockdown_opt.replay.interface import Evidence, Sampling
    from lockdown_opt.replay.parameters import check_sampling

    check_sampling(Sampling(seed))
    if data is not None and not data.is_dir():
        raise InputError(f"{data}: is not a folder; correct --data or LOCKDOWN_OPT_REFERENCE_DATA")
    if out:
        if out.is_dir():
            raise InputError(f"{out}: is a folder; give the name of a file, such as {out / 'findings.csv'}")
        atomic.check_writable(out.parent)
    models = {name.lower(): find_model(name.lower()) for name in names} if names else all_models()
    rows = []
    for name, model in models.items():
        display.say(f"{model.source}: {model.title} ({name})", style="bold")
        with display.compile_notice():
            findings = model.findings(Evidence(data, thorough, seed))
        for finding in findings:
            verdict = VERDICTS[finding.holds]
            display.say(f"  {verdict:<14} {finding.claim}", style="red" if verdict == VERDICTS[False] else None)
            display.say(f"  {'':<14} paper: {finding.paper}; ours: {finding.ours}")
            if finding.note:
                display.say(f"  {'':<14} {finding.note}", style="dim")
            rows.append({"model": name, "source": model.source, **finding._asdict(), "holds": verdict})
        display.say()
    table = pd.DataFrame(rows).rename(columns={"holds": "verdict"})
    holding, failing, unchecked = ([row["holds"] for row in rows].count(verdict) for verdict in VERDICTS.values())
    display.say(f"Of {len(rows)} findings, {holding} hold, {failing} do not, and {unchecked} were not checked.")
    if out:
        atomic.write_csv(out, table)
        display.say(f"Written to {out}")
