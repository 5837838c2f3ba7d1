"""The commands `new` and `examples`."""

import re

import lockdown_opt as lo
from lockdown_opt.bundled import INSTANCES
from tests.cli.running import run


def test_the_template_solves_as_it_is_and_with_every_optional_line(capsys, tmp_path):
    assert run(capsys, "new", tmp_path / "my region").code == 0
    plain = lo.solve(lo.load(tmp_path / "my region"), gap=0.01)
    assert (plain.status, plain.instance.name) == ("optimal", "my region")
    assert 0 < plain.plan.active.mean() < 1

    file = tmp_path / "my region" / "instance.toml"
    file.write_text(re.sub(r"(?m)^# (\[|\w+ = )", r"\1", file.read_text()))
    full = lo.solve(lo.load(file), gap=0.05)
    assert full.status == "optimal"
    assert (len(full.instance.scenarios), full.instance.rules.min_on_days) == (2, 14)


def test_neither_command_overwrites_a_file(capsys, tmp_path):
    (tmp_path / "districts.csv").write_text("mine")
    for command in (["new"], ["examples", "nrw4-essen", "--out"]):
        code, _, err = run(capsys, *command, tmp_path)
        assert code == 2
        assert "already has districts.csv" in err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_examples_are_listed_and_copied(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert re.search(r"nrw4-weekly +4 +28 of 56", run(capsys, "examples").out)
    assert run(capsys, "examples", "nrw4-essen").code == 0
    copy, original = (folder / "nrw4-essen" / "instance.toml" for folder in (tmp_path, INSTANCES))
    assert copy.read_bytes() == original.read_bytes()
    assert "did you mean 'nrw4-essen'" in run(capsys, "examples", "nrw4-esen").err
