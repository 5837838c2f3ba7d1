"""generate, import and calibrate as a user runs them."""

import json
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

import pandas as pd
import pytest

import lockdown_opt as lo
from lockdown_opt.cli import main

IMPORT = "import --districts raw/districts.csv --commuters raw/commuters.csv --cases raw/cases.csv --date 15.10.2020"


def run(command):
    return main(shlex.split(command))


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


@pytest.fixture(autouse=True)
def raw(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert run("generate --raw --districts 30 --r0 1.5 --out raw") == 0


def test_generate_writes_an_instance_with_a_map():
    assert run("generate --districts 12 --planned-days 14") == 0
    assert lo.load("synthetic12").horizon.total_days == 42
    assert len(json.loads(Path("synthetic12/districts.geojson").read_text())["features"]) == 12


def test_calibrate_after_import_finds_the_hidden_r0_and_leaves_its_input_alone(capsys):
    assert run(f"{IMPORT} --geojson raw/districts.geojson --reporting-rate 0.3 --out land") == 0
    before = contents("land")
    assert run("calibrate land --scenarios 4") == 0
    summary = json.loads(Path("land-calibrated/calibration.json").read_text())
    assert summary["r0"] == pytest.approx(1.5, rel=0.1) and summary["reporting_rate"] == 0.3
    assert "Last week again" in capsys.readouterr().out
    assert contents("land") == before
    assert contents("land-calibrated")["districts.geojson"] == before["districts.geojson"]
    stored = tomllib.loads(Path("land-calibrated/scenarios.toml").read_text())["scenarios"]
    assert lo.load("land").replace(scenarios=stored).scenarios == lo.load("land-calibrated").scenarios
    assert len(stored) == 4


def test_invented_tables_by_age_go_through_the_commands_that_are_suggested(capsys):
    assert run("generate --raw --ages --districts 12 --r0 1.5 --out aged") == 0
    for _ in ("import", "calibrate"):
        assert run(capsys.readouterr().out.rpartition("Next: lockdown-opt ")[2]) == 0
    fitted = Path("all-districts-2020-10-15-calibrated")
    assert json.loads((fitted / "calibration.json").read_text())["r0"] == pytest.approx(1.5, rel=0.1)
    assert lo.load(fitted).measures[-1].age_groups == ("60-79", "80+")
    assert "Susceptibility" in capsys.readouterr().out


def test_any_instance_is_calibrated_with_its_cases_given(capsys):
    run("generate --districts 30")
    assert run("calibrate synthetic30") == 2
    assert "--cases" in capsys.readouterr().err
    assert run("calibrate synthetic30 --cases raw/cases.csv --out fitted") == 0
    assert lo.load("fitted").contact_matrix.sum(axis=1) == pytest.approx(0.15, rel=0.1)


def test_the_map_is_cut_to_the_region():
    assert run(f"{IMPORT} --region 'State 2' --geojson raw/districts.geojson") == 0
    features = json.loads(Path("state-2-2020-10-15/districts.geojson").read_text())["features"]
    ids = lo.load("state-2-2020-10-15").ids
    assert tuple(feature["properties"]["id"] for feature in features) == ids and len(ids) < 30


def test_the_map_keeps_holes_and_credit_and_missing_districts_are_named(capsys):
    outer, hole = [[0, 0], [4, 0], [4, 4], [0, 4], [0, 0]], [[1, 1], [1, 2], [2, 2], [2, 1], [1, 1]]
    feature = {"properties": {"key": 1}, "geometry": {"type": "Polygon", "coordinates": [outer, hole]}}
    Path("map.json").write_text(json.dumps({"attribution": "© Survey", "features": [feature]}))
    assert run(f"{IMPORT} --geojson map.json --out land") == 0
    stored = json.loads(Path("land/districts.geojson").read_bytes())
    assert stored["attribution"] == "© Survey"
    assert stored["features"][0]["geometry"]["coordinates"] == [[outer, hole]]
    assert "no boundary for 002, 003" in capsys.readouterr().err


@pytest.mark.parametrize("command", [f"{IMPORT} --out raw", "generate --raw --seed 1 --out raw", "generate --out raw"])
def test_raw_tables_are_never_overwritten(command):
    before = contents("raw")
    assert run(command) == 2
    assert contents("raw") == before


def german_import(folder, out, region=""):
    tables = f"--districts {folder}/districts.csv --cases {folder}/cases_2020.csv --commuters {folder}/commuters.csv"
    assert run(f"import {tables} {region} --date 2020-10-15 --out {out}") == 0
    return lo.load(out)


@pytest.mark.parametrize(("region", "districts"), [("--region Nordrhein-Westfalen", 53), ("", 400)])
def test_the_german_tables_give_the_same_files_when_saved_by_german_excel(reference_data, region, districts):
    germany = reference_data / "data" / "germany"
    Path("excel").mkdir()
    for name in ("districts.csv", "commuters.csv", "cases_2020.csv"):
        table = pd.read_csv(germany / name).rename(columns=lambda column: column.lstrip("0"))
        if "date" in table:
            table["date"] = pd.to_datetime(table["date"]).dt.strftime("%d.%m.%Y")
        table.to_csv(f"excel/{name}", sep=";", decimal=",", encoding="cp1252", lineterminator="\r\n", index=False)
    assert len(german_import(germany, "clean", region).ids) == districts
    german_import("excel", "saved", region)
    assert contents("saved") == contents("clean")


def test_the_german_wave_of_october_2020_is_forecast_better_than_naively(reference_data):
    german_import(reference_data / "data" / "germany", "nrw", "--region 05")
    assert run("calibrate nrw") == 0
    later = json.loads(Path("nrw-calibrated/calibration.json").read_text())["later"]
    assert len(later) == 2 and all(week["errors"]["model"] < week["errors"]["naive"] for week in later)


def test_the_description_states_the_latest_reporting_rate_however_it_is_written():
    assert run(f"{IMPORT} --reporting-rate 1/4 --out land") == 0
    assert lo.load("land").settings.description.endswith("25% of infections, and R0 is assumed.")
    assert run("calibrate land --reporting-rate 40% --out fit") == 0
    expected = "Reported cases are taken to be 40% of infections, and R0 is fitted to the 14 days to 2020-10-15."
    assert lo.load("fit").settings.description == expected
    assert run("calibrate land --reporting-rate 1/0") == 2


def test_importing_a_map_does_not_load_matplotlib():
    arguments = shlex.split(f"{IMPORT} --geojson raw/districts.geojson")
    script = f"import sys, lockdown_opt.cli as cli; sys.exit(cli.main({arguments}) or 'matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, check=False).returncode == 0
