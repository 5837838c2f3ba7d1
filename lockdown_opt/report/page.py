"""The HTML page: gathers the words, charts and tables, and fills the template."""

from collections.abc import Sequence
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup
from matplotlib.figure import Figure

from lockdown_opt import __version__
from lockdown_opt.files import atomic, load_result
from lockdown_opt.files.instances import GEOMETRY, IN_RESULT
from lockdown_opt.outlook.ranges import result_range
from lockdown_opt.problem.errors import InputError, counted
from lockdown_opt.problem.result import Outcome, Result
from lockdown_opt.report import additions, assumptions, cautions, rivals, scores, tables, words
from lockdown_opt.report.comparison import POLICIES, LimitView, limit_views, policies
from lockdown_opt.report.maps.doses import dose_shadings
from lockdown_opt.report.maps.geography import geography_of
from lockdown_opt.report.maps.slider import slider_map
from lockdown_opt.report.opening import opening
from lockdown_opt.report.plots import costs, curves, doses, schedule, studies, style
from lockdown_opt.report.plots.rivals import rival_panels
from lockdown_opt.report.vaccination import vaccination_of

REPORT = "report.html"


class Chart(NamedTuple):
    label: str
    svg: Markup


def write_report(
    result: Result | str | Path,
    path: str | Path | None = None,
    *,
    geojson: str | Path | None = None,
    geojson_id: str | None = None,
    scorecard: pd.DataFrame | None = None,
    frontier: pd.DataFrame | None = None,
    runs: pd.DataFrame | None = None,
    compare: rivals.Compared = (),
) -> Path:
    """Write one self-contained HTML page about a `Result` or a result folder, and return its path.

    A folder brings its own boundaries, scorecard, frontier and runs, unless they are given here, and
    `path` defaults to report.html in it. `geojson_id` names the features' property that holds the ids.
    `compare` lists further results or folders to show beside it, or maps labels to them.
    """
    folder = None
    if not isinstance(result, Result):
        folder, result = result_folder(result), load_result(result)
    if path is None and folder is None:
        raise InputError("path: is missing; say where the page goes, as in write_report(result, 'report.html')")
    target = Path(path) if path is not None else Path(folder or "") / REPORT
    given = {"scorecard": scorecard, "frontier": frontier, "runs": runs}
    atomic.write_text(target, render(result, folder, geojson, geojson_id, given, compare))
    return target


def result_folder(path: str | Path) -> Path:
    """A result may also be named by its summary.json."""
    return Path(path).parent if Path(path).is_file() else Path(path)


def render(
    result: Result,
    folder: Path | None = None,
    geojson: str | Path | None = None,
    geojson_id: str | None = None,
    given: dict[str, pd.DataFrame | None] | None = None,
    compare: rivals.Compared = (),
) -> str:
    instance, charts = result.instance, _Charts()
    if geojson is None and folder is not None and (folder / IN_RESULT / GEOMETRY).is_file():
        geojson = folder / IN_RESULT / GEOMETRY
    if geojson is None and geojson_id is not None:
        raise InputError("--geojson-id: there is no GeoJSON file for it; add --geojson, or remove the option")
    added = {}
    for kind in additions.ADDITIONS:
        table = (given or {}).get(kind)
        if table is None and folder is not None:
            table = additions.read_addition(kind, folder)
        if table is not None and len(table := additions.completed(kind, table)):
            added[kind] = table

    content: dict[str, Any] = {}
    outcomes = policies(result)
    views = list(limit_views(instance, outcomes))
    if outcome := result.outcome:
        content |= {
            "map": slider_map(outcome, geography_of(instance, geojson, geojson_id)),
            "schedule": _schedule(outcome, charts),
            "limit_table": tables.limit_table(outcome, views),
            "scenario_table": (found := result_range(result)) and tables.scenario_table(instance, found),
            "cost_charts": charts.of_panels(costs.cost_panels(outcomes)),
            "gap_charts": charts.of_panels(costs.gap_panels(result)),
        }
    content |= {
        **_opening(result, outcomes, views, rivals.gather(result, folder, compare), charts),
        "epidemic_charts": charts.of_panels(_epidemic_panels(result, outcomes)),
        "vaccines": _vaccines(result, charts),
        "burden_table": tables.burden_table(outcomes),
        "limit_charts": charts.of_panels([curves.limit_panel(instance, view) for view in views]),
        "prices": " ".join(assumptions.prices(instance)),
        "placeholders": " ".join(cautions.placeholders(instance)),
        "cost_table": tables.cost_table(outcomes),
        "by_district_limits": any(len(view.places) > 1 for view in views),
        "all_is_partial": not outcomes["all"].plan.active.all(),
        "facts": [(topic, " ".join(sentences)) for topic, sentences in assumptions.facts(instance)],
        "measure_table": assumptions.measure_table(instance),
        "blind_spots": assumptions.blind_spots(instance),
    }
    content |= _additions(result, added, charts, content["leads_with_another"])
    template = _environment().get_template("page.html")
    calendar = words.Calendar.of(instance)
    return template.render(content, result=result, instance=instance, calendar=calendar)


class _Charts:
    """Turns figures into elements of one page."""

    def __init__(self) -> None:
        self._numbers = count(1)

    def of_figure(self, figure: Figure) -> Chart:
        label = "; ".join(filter(None, (axes.get_title("left") for axes in figure.axes)))
        # Safe as markup: it is serialised XML, in which all text is escaped.
        return Chart(label, Markup(style.inline_svg(figure, f"chart{next(self._numbers)}-")))

    def of_panels(self, panels: Sequence[style.Panel], height: float = style.PANEL_HEIGHT) -> list[Chart]:
        return [self.of_figure(style.figure_of([panel], height)) for panel in panels]


def _opening(
    result: Result, outcomes: dict[str, Outcome], views: list[LimitView], others: list[rivals.Rival], charts: _Charts
) -> dict[str, Any]:
    """The first page, which is about a simpler plan if one is nearly as good, and the comparison."""
    leading = result
    if simple := rivals.simplest(result, others):
        leading = simple
        outcomes = policies(simple)
        views = list(limit_views(simple.instance, outcomes))
    quantities = (curves.INFECTED, curves.DEATHS_SO_FAR) if leading.outcome else ()
    panels = [curves.close_up(quantity, leading, outcomes) for quantity in quantities]
    content = {
        "opening": opening(leading, outcomes, views, instead_of=simple and result),
        "opening_charts": charts.of_panels(panels, style.OPENING_HEIGHT),
        "leads_with_another": simple is not None,
        "rivals": None,
    }
    if others:
        entries = [rivals.Rival("The detailed plan" if simple else POLICIES["plan"], result, result.instance), *others]
        content["rivals"] = {
            "table": rivals.rival_table(entries),
            "notes": list(rivals.rival_notes(others)),
            "charts": charts.of_panels(rival_panels(entries)),
        }
    return content


def _epidemic_panels(result: Result, outcomes: dict[str, Outcome]) -> list[style.Panel]:
    quantities = [curves.DEATHS, *curves.bed_quantities(outcomes["all"])]
    close_ups = [curves.close_up(quantity, result, outcomes) for quantity in quantities]
    return [curves.overview(curves.INFECTED, result, outcomes), *close_ups]


def _schedule(outcome: Outcome, charts: _Charts) -> dict[str, Any]:
    """Measures stand side by side on a page, and one under the other on a phone."""

    def layout(size: int, width: float) -> list[Chart]:
        blocks = schedule.measure_blocks(outcome, size)
        return [charts.of_figure(schedule.schedule_figure(outcome, block, len(blocks[0]), width)) for block in blocks]

    return {
        "wide": layout(schedule.SIDE_BY_SIDE, 2 * style.PANEL_WIDTH),
        "narrow": layout(1, style.PANEL_WIDTH),
        "table": tables.district_table(outcome),
    }


def _vaccines(result: Result, charts: _Charts) -> dict[str, Any] | None:
    if (vaccination := vaccination_of(result)) is None:
        return None
    return {
        "vaccination": vaccination,
        "turn_charts": charts.of_panels(doses.turn_panels(vaccination)),
        "saving_charts": charts.of_panels(doses.saving_panels(vaccination), doses.SAVINGS_HEIGHT),
        "shadings": dose_shadings(vaccination),
    }


def _additions(
    result: Result, added: dict[str, pd.DataFrame], charts: _Charts, leads_with_another: bool
) -> dict[str, Any]:
    content: dict[str, Any] = dict.fromkeys(additions.ADDITIONS)
    if (scorecard := added.get("scorecard")) is not None:
        subject = "the detailed plan" if leads_with_another else "the plan"
        findings = [scores.verdict(scorecard, subject), *scores.better_baselines(scorecard)]
        content["scorecard"] = {
            "charts": charts.of_panels(studies.scorecard_panels(scorecard)),
            "tables": list(scores.model_tables(result.instance, scorecard)),
            "verdict": " ".join(filter(None, findings)),
        }
    if (frontier := added.get("frontier")) is not None:
        content["frontier"] = {
            "chart": charts.of_panels([studies.frontier_panel(frontier, result.outcome)])[0],
            "table": additions.frontier_table(frontier),
        }
    if (runs := added.get("runs")) is not None:
        content["runs"] = {"table": additions.runs_table(result.instance, runs), "count": len(runs)}
    return content


def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals |= {"counted": counted, "words": words, "version": __version__, "blue": style.BLUE}
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return environment
