from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import lockdown_opt as lo
from lockdown_opt.cli import main
from lockdown_opt.cli.summary import amount
from lockdown_opt.report import write_report
from tests.report.samples import IDS, ODD_NAMES, Page, staged, towns, write_geojson
from tests.small import random_instance


def test_the_command_writes_a_page_with_all_that_the_folder_holds_in_order(tmp_path):
    result = staged(towns(limits={"deaths_per_day": 4}))
    folder = str(lo.save(result, tmp_path))
    write_geojson(tmp_path / "instance/districts.geojson", [{"ags": key} for key in IDS], attribution="© Survey")
    assert main(["replay", folder, "--model", "sird,fatigue"]) == 0
    assert main(["explain", folder, "--no-uniform"]) == 0
    (tmp_path / "frontier").mkdir()
    (tmp_path / "frontier/frontier.csv").write_text("point,deaths,measure_cost,gap\n1,20,7000,0.01\n2,30,2000,\n")
    lo.save(
        replace(lo.simulate(result.instance, "all"), details={"compared_with": result.objective}), tmp_path / "uniform"
    )

    assert main(["report", folder]) == 0
    page = Page(tmp_path / "report.html")
    order = "opening compared schedule map epidemic limits costs gap scorecard frontier assumptions"
    assert page.sections == order.split()
    for text in (
        f"The plan costs {result.objective:,.0f}, so the proven gap is 2%",
        "Boundaries: © Survey",
        "Loss is in cost units of the instance",
        "In 1 other model",
        "1 20 7,000 500 1%",  # ten lives for 5,000
        "Duisburg School closure days 3–4 +",
        "The same everywhere one schedule for all",
        "What the model cannot tell you",
    ):
        assert text in page.text
    assert (tmp_path / "report.xlsx").is_file()


def test_the_page_refers_to_nothing_outside_itself_and_names_stay_text(tmp_path):
    instance = towns(ODD_NAMES, measures=ODD_NAMES[:3], name=ODD_NAMES[1], scenarios=[{"name": ODD_NAMES[0]}])
    geojson = write_geojson(tmp_path / "map.json", [{"id": key} for key in IDS], attribution=ODD_NAMES[1])
    scorecard = pd.DataFrame({"policy": ["plan"], "model": ODD_NAMES[0], "deaths": 1, "caveat": ODD_NAMES[1]})
    page = Page(write_report(staged(instance), tmp_path / "page.html", geojson=geojson, scorecard=scorecard))
    tags = Counter(tag for tag, _ in page.elements)
    assert (tags["b"], tags["img"], tags["script"]) == (0, 0, 2)
    assert all(name in page.text for name in ODD_NAMES)
    ids = [attributes["id"] for _, attributes in page.elements if "id" in attributes]
    assert len(ids) == len(set(ids))
    links = {value for _, attributes in page.elements for key, value in attributes.items() if key in ("href", "src")}
    assert links <= {"data:,", *(f"#{name}" for name in ids)}


def test_a_result_without_a_plan_shows_the_limits_and_no_schedule(tmp_path):
    lo.save(lo.Result(towns(limits={"deaths_per_day": 0.1}), None, "infeasible", method="auto"), tmp_path)
    assert main(["report", str(tmp_path)]) == 0
    page = Page(tmp_path / "report.html")
    assert page.sections == ["opening", "epidemic", "limits", "costs", "assumptions"]
    assert "No plan can keep" in page.text
    assert not (tmp_path / "report.xlsx").exists()


@pytest.mark.parametrize(
    ("features", "expected"),
    [
        (("one_district", "no_tail"), "1 district ·"),
        (("no_infection", "end_cost"), "still infected at the end"),
        (("effects_above_half", "in_force", "fixed"), "the strongest set that can"),
        (("scenarios", "capacity", "pool", "groups", "vaccination", "requires"), "The plan in each scenario"),
    ],
)
def test_unusual_instances_get_a_whole_page(tmp_path, features, expected):
    page = Page(write_report(lo.simulate(random_instance(1, *features), "all"), tmp_path / "page.html"))
    assert expected in page.text
    assert "There is no proven gap" in page.text
    assert not {"nan", "inf", "None"} & set(page.text.split())


def test_a_single_day_with_many_measures_gets_a_whole_page(tmp_path):
    names = [f"measure {number}" for number in range(10)]
    instance = towns(measures=names, horizon={"planned_days": 1, "total_days": 1}, limits={"incidence": 0})
    page = Page(write_report(lo.simulate(instance, "all"), tmp_path / "page.html"))
    assert all(f"{name.capitalize()}: day 1" in page.text for name in names)
    assert "3 other measures" in page.text


def test_four_hundred_districts_that_switch_at_random_each_day_stay_under_8_mb(tmp_path):
    ids = [str(number) for number in range(400)]
    instance = towns(ids, ids, ["a", "b", "c"], horizon={"planned_days": 150, "total_days": 180})
    rng, turn = np.random.default_rng(0), np.linspace(0, 2 * np.pi, 500)
    blobs = [
        np.column_stack([np.cos(turn), np.sin(turn)]) * rng.uniform(0.2, 0.25, (500, 1))
        + np.divmod(number, 20) / np.array(2)
        for number in range(400)
    ]
    shapes = [{"type": "Polygon", "coordinates": [blob.round(4).tolist()]} for blob in blobs]
    geojson = write_geojson(tmp_path / "map.json", [{"id": key} for key in ids], shapes)
    result = lo.simulate(instance, lo.Plan.from_arrays(instance, rng.random((150, 400, 3)) < 0.5))
    assert write_report(result, tmp_path / "page.html", geojson=geojson).stat().st_size < 8e6


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--out", "summary.json"], "does not end in .html"),
        (["--xlsx", "schedule.csv"], "does not end in .xlsx"),
        (["--geojson", "missing.json"], "missing.json: there is no such file"),
        (["--geojson-id", "ags"], "no GeoJSON file"),
    ],
)
def test_bad_options_are_explained_and_change_no_file(tmp_path, monkeypatch, capsys, arguments, message):
    monkeypatch.chdir(lo.save(staged(towns()), tmp_path))
    before = {path: path.read_bytes() for path in tmp_path.rglob("*.*")}
    assert main(["report", ".", *arguments]) == 2
    assert message in capsys.readouterr().err
    assert {path: path.read_bytes() for path in tmp_path.rglob("*.*")} == before


def test_the_page_and_the_terminal_give_deaths_by_age_beds_in_use_and_quotas(tmp_path, capsys):
    instance = random_instance(1, "ages", "latent").replace(
        limits={"capacity": [{"name": "icu", "share": 0.5, "stay_days": 3, "beds": 1e6}]},
        rules={"quotas": [{"measure": "m0", "share": 1}]},
    )
    outcome = lo.simulate(instance, "all").outcome
    group, deaths = next(iter(outcome.deaths_by_age.items()))
    beds = outcome.limit_values[0].sum(axis=1).max()
    source = str(lo.save(instance, tmp_path / "instance"))
    assert main(["check", source]) == 0
    assert main(["simulate", source, "--plan", "all", "--out", str(tmp_path / "plan")]) == 0
    terminal = " ".join(capsys.readouterr().out.split())
    for expected in (
        "quota: measure = m0, share = 1",
        f"aged {group} {deaths:,.1f}",
        f"Most icu beds in use {amount(beds)}",
    ):
        assert expected in terminal
    text = Page(write_report(tmp_path / "plan")).text
    for expected in (
        "M0 covers at most 100% of the people",
        f"Deaths aged {group} {amount(deaths)}",
        "Icu beds in use",
    ):
        assert expected in text
    assert "There are no ages" not in text


def test_what_the_import_lost_stands_on_the_first_page(tmp_path):
    lost = {"reason": "with an unknown id", "count": 50, "lost": True, "largest": {"X9": 50}}
    table = {"file": "cases.csv", "unit": "cases", "read": 150, "kept": 100, "left_out": [lost]}
    text = Page(write_report(staged(towns(account={"tables": [table]})), tmp_path / "page.html")).text
    assert text.index("cases.csv: left out 50 cases (33.3%)") < text.index("Each row is a district")
    assert "read 150 cases and kept 100" in text
