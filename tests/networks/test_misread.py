"""Small tables, one folder for each way in which a published file is easily misread."""

import json
import re
import shlex
from pathlib import Path

import pandas as pd
import pytest

import lockdown_opt as lo
from lockdown_opt.cli import main

FOLDERS = sorted(Path(__file__).with_name("misread").iterdir())


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
def test_the_values_are_right_or_the_cause_is_named(folder, tmp_path, monkeypatch, capsys):
    case = json.loads((folder / "case.json").read_text())
    monkeypatch.chdir(folder)
    exit_code = main(["import", *shlex.split(case["arguments"]), "--out", str(tmp_path)])
    printed = capsys.readouterr()
    assert exit_code == case.get("exit_code", 0), printed.err
    if "says" in case:
        assert re.search(case["says"], printed.err)
        return
    instance = lo.load(tmp_path)
    right = case["right"]
    assert dict(zip(instance.ids, instance.population, strict=True)) == right["population"]
    totals = pd.read_csv(tmp_path / "reported_cases.csv", index_col="date").iloc[-1]
    assert totals.to_dict() == right["cumulative_cases"]
    assert f"\n{right['commuters']:,} commuters between" in printed.out
    kept = {"people": instance.population.sum(), "commuters": right["commuters"], "cases": totals.sum()}
    for table in instance.settings.account.tables:
        assert table.kept == kept[table.unit]
        assert table.read == table.kept + sum(part.count for part in table.left_out)
