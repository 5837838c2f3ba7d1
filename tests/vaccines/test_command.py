"""`vaccinate` on the command line, and its result in the page and the workbook."""

import json
from datetime import date

import pytest
from openpyxl import load_workbook

import lockdown_opt as lo
from lockdown_opt.report import write_report, write_schedule
from lockdown_opt.report.vaccination import vaccination_of
from tests.cli.running import run
from tests.report.samples import Page
from tests.vaccines.region import ageless, daily_doses, region, supply

DATED = {"start_date": date(2021, 1, 10)}


def vaccinate(capsys, folder, instance, table, *options, encoding="utf-8"):
    lo.save(instance, folder / "in")
    (folder / "supply.csv").write_text(table, encoding=encoding)
    return run(capsys, "vaccinate", folder / "in", "--supply", folder / "supply.csv", "-o", folder / "out", *options)


def test_the_result_holds_the_doses_and_says_what_its_bound_is_for(capsys, tmp_path):
    options = ["--coverage", 0.75, "--pace", 0.03, "--fair-share", 0.5, "--iteration-limit", 1]
    done = vaccinate(capsys, tmp_path, ageless(), "day,people\n1,400\n", *options)
    assert done.code == 0
    result = lo.load_result(tmp_path / "out")
    assert daily_doses(result.instance).sum() == pytest.approx(14_000, rel=1e-3)
    page = write_report(tmp_path / "out").read_text(encoding="utf-8")
    for text in (done.out, (tmp_path / "out" / "summary.json").read_text(encoding="utf-8"), page):
        assert "are for the schedule under this allocation" in text
    assert "this fairness costs" in done.out
    assert "Days of measures saved against each rule" in page


def test_dates_from_a_spreadsheet_become_numbered_days(capsys, tmp_path):
    table = "Date;People\r\n13.01.2021;1.200,5\r\n25.01.2021;0\r\n"
    done = vaccinate(capsys, tmp_path, region(horizon=DATED), table, "--plan", "none", encoding="utf-16")
    assert done.code == 0
    instance = lo.load(tmp_path / "out")
    assert instance.tables["vaccinations"].query("people > 0")["day"].min() == 3
    assert daily_doses(instance).sum() == pytest.approx(12 * 1200.5, rel=1e-4)


@pytest.mark.parametrize(
    ("table", "options", "complaint"),
    [
        ("day,people\n1,5\n8,-5\n", [], "supply.csv, row 3: people '-5' is out of range; it must be at least 0"),
        ("day,people\n2021-01-12,5\n2021-02-30,5\n", [], "2021-02-30"),
        ("day,people\n2020-01-12,5\n", [], "before day 0"),
        ("day,people\n1,5\n1,6\n", [], "row 3: day '1' repeats an earlier row"),
        ("day,people\n2022-01-12,5\n", [], "all rows are after the last day, 35"),
        ("day,doses\n1,5\n", [], "add the column people"),
        ("day,people\n", [], "has no rows"),
        ("day,people\n1,5\n", ["--coverage", 75], "coverage: is 75; give a share from 0 to 1"),
        ("day,people\n1,5\n", ["--pace", "nan"], "pace: is nan"),
        ("day,people\n1,5\n", ["--fair-share", -1], "fair share: is -1"),
        ("day,people\n1,5\n", ["--time-limit", 0], "time limit: is 0"),
    ],
)
def test_bad_input_is_named(capsys, tmp_path, table, options, complaint):
    done = vaccinate(capsys, tmp_path, ageless(horizon=DATED), table, *options)
    assert done.code == 2
    assert complaint in done.err
    assert not (tmp_path / "out").exists()


def test_dates_need_a_start_date(capsys, tmp_path):
    done = vaccinate(capsys, tmp_path, ageless(), "date,people\n2021-01-12,5\n")
    assert done.code == 2
    assert "start_date" in done.err


def test_the_page_and_the_workbook_show_the_doses_with_names_as_text(tmp_path):
    groups = ["<b>65+</b>", "=0+19", "$20-64$"]
    result = lo.vaccinate(region(groups, horizon=DATED), supply(), coverage=0.75, plan="none")
    file = write_report(result, tmp_path / "report.html")
    text = Page(file).text
    for expected in ("share of a day's doses", "People protected by", "Deaths saved against each rule", *groups):
        assert expected in text
    assert groups[0] not in file.read_text(encoding="utf-8")
    write_schedule(result, tmp_path / "report.xlsx")
    header, *rows = load_workbook(tmp_path / "report.xlsx")["Doses"].iter_rows()
    assert [cell.value for cell in header][:5] == ["district", "name", "age_group", "first_day", "last_day"]
    assert {(row[2].value, row[2].data_type) for row in rows} == {(group, "s") for group in groups}
    assert sum(row[-1].value for row in rows) == pytest.approx(daily_doses(result.instance).sum())


def test_a_result_without_doses_has_a_page_and_a_damaged_record_is_named(capsys, tmp_path):
    assert vaccinate(capsys, tmp_path, region(), "day,people\n1,0\n", "--plan", "all").code == 0
    assert "Vaccines protect 0 people" in write_report(tmp_path / "out").read_text(encoding="utf-8")
    file = tmp_path / "out" / "summary.json"
    summary = json.loads(file.read_text(encoding="utf-8"))
    summary["details"]["vaccination"]["rules"] = 3
    file.write_text(json.dumps(summary), encoding="utf-8")
    assert "details.vaccination is damaged" in run(capsys, "report", tmp_path / "out").err


def test_the_opening_admits_that_a_dearer_rule_has_fewer_deaths():
    result = lo.vaccinate(region(costs={"per_death": 0}), supply(), coverage=0.75, plan="none")
    spared = result.deaths - result.details["vaccination"]["rules"]["oldest first"]["deaths"]
    assert f"{round(spared)} fewer deaths under “oldest first”" in vaccination_of(result).lead
