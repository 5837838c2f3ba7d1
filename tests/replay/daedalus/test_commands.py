import json

import pytest

from lockdown_opt.cli import main
from lockdown_opt.replay.daedalus import MODEL
from lockdown_opt.replay.daedalus.findings import uk_folder
from lockdown_opt.replay.interface import Evidence


def test_the_openings_that_sectors_writes_give_its_figures_again(tmp_path, capsys):
    best, again = tmp_path / "best", tmp_path / "again"
    assert main(["sectors", "--capacity", "2000", "--monthly", "--starts", "1", "--out", str(best)]) == 0
    assert "made-up" in capsys.readouterr().out
    assert main(["model", "daedalus", "--set", f"openings={best / 'openings.csv'}", "--out", str(again)]) == 0
    found, replayed = json.loads((best / "sectors.json").read_text()), json.loads((again / "model.json").read_text())
    assert found["hospital_peak"] == pytest.approx(2000, rel=1e-4)
    assert replayed["summary"]["Hospital peak"] == pytest.approx(found["hospital_peak"])
    assert replayed["summary"]["GDP (EUR million)"] == pytest.approx(found["gdp"])


@pytest.mark.parametrize(
    ("arguments", "code"),
    [(["nowhere"], 2), (["--education", "80"], 2), (["--capacity", "10"], 3), (["--r-end", "0.2", "--starts", "1"], 4)],
)
def test_sectors_writes_nothing_unless_it_has_feasible_openings(tmp_path, arguments, code):
    assert main(["sectors", *arguments, "--out", str(tmp_path / "out")]) == code
    assert not (tmp_path / "out").exists()


def test_sectors_keeps_files_that_it_did_not_write(tmp_path):
    (tmp_path / "openings.csv").write_text("mine")
    assert main(["sectors", "--starts", "1", "--out", str(tmp_path)]) == 2
    assert (tmp_path / "openings.csv").read_text() == "mine"


def test_fit_behaviour_recovers_what_the_model_command_simulated(tmp_path):
    truth = {"k1": -1.0, "k2": 0.1, "k3": 0.4, "m": 0.75, "v0": -1.2, "alpha": 0.3}
    changes = [f"--set={name}={value}" for name, value in {**truth, "openings": "observed"}.items()]
    assert main(["model", "daedalus", *changes, "--out", str(tmp_path / "run")]) == 0
    hospital = str(tmp_path / "run" / "trajectory.csv")
    assert (
        main(["fit-behaviour", "illustrative", "--hospital", hospital, "--starts=2", f"--out={tmp_path / 'fit'}"]) == 0
    )
    fitted = json.loads((tmp_path / "fit" / "behaviour.json").read_text())
    assert {name: fitted[name] for name in truth} == pytest.approx(truth, abs=1e-4)


def test_without_the_uk_tables_their_findings_say_so():
    *unchecked, recovery = MODEL.findings(Evidence())
    assert [(finding.holds, "--data" in finding.ours) for finding in unchecked] == [(None, True)] * 10
    assert recovery.verdict == "arranged"


def test_with_the_uk_tables_all_findings_hold(reference_data):
    assert [finding.holds for finding in MODEL.findings(Evidence(reference_data))] == [True] * 11


@pytest.mark.parametrize("below", ["", "uk63", "daedalus/uk63", "data/daedalus/uk63"])
def test_the_uk_tables_are_found_in_the_given_folder_or_below_it(tmp_path, below):
    (tmp_path / below).mkdir(parents=True, exist_ok=True)
    (tmp_path / below / "published_results.csv").touch()
    assert uk_folder(tmp_path) == tmp_path / below


def test_two_sets_of_uk_tables_are_not_chosen_between(tmp_path, capsys):
    for name in ("one", "other"):
        (tmp_path / name).mkdir()
        (tmp_path / name / "published_results.csv").touch()
    assert main(["reproduce", "daedalus", "--data", str(tmp_path)]) == 2
    assert "give one of them" in capsys.readouterr().err


def test_an_endless_number_of_searches_is_refused(capsys):
    assert main(["sectors", "--starts", "100000000"]) == 2
    assert "at most 1,000" in capsys.readouterr().err
