"""`lockdown-opt reproduce`."""

from __future__ import annotations

from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from lockdown_opt.cli import options
from lockdown_opt.problem.errors import InputError

if TYPE_CHECKING:
    from lockdown_opt.replay.interface import Finding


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
            help="The folder of the UK tables of DAEDALUS, or one up to three levels above it.",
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
    checked: list[Finding] = []
    for name, model in models.items():
        display.say(f"{model.source}: {model.title} ({name})", style="bold")
        with display.compile_notice():
            findings = model.findings(Evidence(data, thorough, seed))
        for finding in findings:
            verdict = finding.verdict
            display.say(f"  {verdict:<14} {finding.claim}", style="red" if verdict == "does not hold" else None)
            display.say(f"  {'':<14} paper: {finding.paper}; ours: {finding.ours}")
            if finding.note:
                display.say(f"  {'':<14} {finding.note}", style="dim")
            rows.append({"model": name, "source": model.source, **finding._asdict(), "holds": verdict})
        checked += findings
        display.say()
    table = pd.DataFrame(rows).rename(columns={"holds": "verdict"})
    display.say(_tally(checked))
    if out:
        atomic.write_csv(out, table)
        display.say(f"Written to {out}")


def _tally(findings: list[Finding]) -> str:
    counts = Counter(finding.verdict for finding in findings)
    text = (
        f"Of {len(findings)} findings, {counts['holds']} hold, {counts['does not hold']} do not, "
        f"and {counts['not checked']} were not checked."
    )
    if provisos := Counter(finding.proviso for finding in findings if finding.verdict == "arranged"):
        kinds = " and ".join(f"{count} {proviso}" for proviso, count in provisos.items())
        text += f" The rest are arranged, and confirm nothing: {kinds}."
    return text
