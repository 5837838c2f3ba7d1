from datetime import datetime

from openpyxl import load_workbook

from lockdown_opt import simulate
from lockdown_opt.files.schedules import read_schedule
from lockdown_opt.report import write_schedule
from tests.report.samples import ODD_NAMES, staged, towns


def test_the_sheets_hold_the_runs_with_dates_and_the_daily_decisions(tmp_path):
    result = staged(towns(horizon={"start_date": "2020-10-31"}))
    write_schedule(result, tmp_path / "plan.xlsx")
    sheets = {sheet.title: list(sheet.values) for sheet in load_workbook(tmp_path / "plan.xlsx")}
    dates = (datetime(2020, 11, 3), datetime(2020, 11, 4))
    assert sheets["Runs"][1] == ("05112", "Duisburg", "school_closure", 3, 4, 2, *dates)
    assert sheets["Calendar"][1] == ("05112", "Duisburg", "school_closure", 0, 0, 1, 1, 0, 0)
    assert dict(sheets["Tail"][1:]) == result.plan.tail


def test_the_calendar_shows_a_change_inside_a_decision_interval(tmp_path):
    write_schedule(staged(towns(horizon={"decision_interval": 3})), tmp_path / "plan.xlsx")
    header = next(load_workbook(tmp_path / "plan.xlsx")["Calendar"].values)
    assert header[3:] == ("day 1", "day 3", "day 4", "day 5", "day 6")


def test_no_name_becomes_a_formula(tmp_path):
    write_schedule(staged(towns([*ODD_NAMES[1:], "bell\a"], measures=["=A1", "#N/A"])), tmp_path / "plan.xlsx")
    cells = [cell for sheet in load_workbook(tmp_path / "plan.xlsx") for row in sheet for cell in row]
    assert {cell.data_type for cell in cells} == {"s", "n"}
    assert {"=1+1", "=A1", "#N/A", "bell"} <= {cell.value for cell in cells}


def test_the_workbook_can_be_read_back_as_a_plan(tmp_path):
    for result in (staged(towns(horizon={"start_date": "2020-10-31"})), simulate(towns(), "none")):
        write_schedule(result, tmp_path / "plan.xlsx")
        assert read_schedule(f"{tmp_path}/plan.xlsx#Runs", result.instance, result.plan.tail) == result.plan


def test_characters_that_xml_forbids_are_left_out(tmp_path):
    write_schedule(staged(towns(["a\ufffe", "b\uffff", "c\x1f", "d\U0001f3e5"])), tmp_path / "plan.xlsx")
    names = {row[1] for row in load_workbook(tmp_path / "plan.xlsx")["Calendar"].values}
    assert names == {"name", "a", "b", "c", "d\U0001f3e5"}
