import json
import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import lockdown_opt as lo
from lockdown_opt.files.results import load_plan
from lockdown_opt.files.saving import finish_saves, write_files
from tests.files.stored import INSTANCE

STEPS = [(Path, "write_bytes"), (os, "fsync"), (os, "replace"), (os, "unlink")]


def contents(folder, hidden=True):
    files = (path for path in folder.rglob("*" if hidden else "[!.]*") if path.is_file())
    return {path.relative_to(folder): path.read_bytes() for path in files}


def before_each_step(monkeypatch, action):
    def preceded(name, step):
        def run(*arguments, **keywords):
            action(name)
            return step(*arguments, **keywords)

        return run

    for owner, name in STEPS:
        monkeypatch.setattr(owner, name, preceded(name, getattr(owner, name)))


@pytest.fixture(scope="module")
def new():
    return lo.simulate(lo.load("nrw4-essen"), "all")


@pytest.fixture(scope="module", params=["over an earlier result", "into an empty folder"])
def killed(request, tmp_path_factory, new):
    """The folder as a kill would leave it before each step of a save, and the old and the new files."""
    root = tmp_path_factory.mktemp("killed")
    folder = root / "result"
    folder.mkdir()
    if request.param == "over an earlier result":
        lo.save(lo.simulate(lo.load(INSTANCE), "none"), folder)
        (folder / "report.html").write_text("about the old plan")
    (folder / "notes.txt").write_text("the user's own")
    old = contents(folder)
    copies = []
    with pytest.MonkeyPatch.context() as monkeypatch:
        before_each_step(monkeypatch, lambda _: copies.append(shutil.copytree(folder, root / str(len(copies)))))
        lo.save(new, folder)
    return copies, old, contents(folder)


@pytest.mark.parametrize(
    "reopen",
    [
        lo.load_result,
        lambda folder: lo.load(folder / "instance" / "instance.toml"),
        lambda folder: load_plan(folder / "schedule.csv", lo.load("nrw4-essen")),
    ],
)
def test_a_save_killed_at_any_step_leaves_the_old_result_or_the_new_one(tmp_path, killed, reopen):
    copies, old, new = killed
    found = []
    for copy in copies:
        folder = shutil.copytree(copy, tmp_path / copy.name)
        if contents(folder, hidden=False) != old:
            reopen(folder)
        found.append([old, new].index(contents(folder, hidden=False)))
    assert found == sorted(found)
    assert set(found) == {0, 1}


def test_saving_again_after_a_kill_leaves_nothing_of_it(tmp_path, killed, new):
    copies, _, files = killed
    for copy in copies:
        assert contents(lo.save(new, shutil.copytree(copy, tmp_path / copy.name))) == files


@pytest.mark.parametrize("last_step", range(15))
def test_ctrl_c_at_any_step_leaves_the_old_files_or_the_new_ones(tmp_path, monkeypatch, last_step):
    write_files({tmp_path / "a": "old", tmp_path / "stale": "old"})
    old = contents(tmp_path)
    steps = iter(range(100))

    def interrupt(_):
        if next(steps) == last_step:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        before_each_step(patch, interrupt)
        write_files({tmp_path / "a": "new", tmp_path / "b": "new"}, remove=[tmp_path / "stale"])
    finish_saves(tmp_path)
    assert contents(tmp_path) in (old, {Path("a"): b"new", Path("b"): b"new"})


@pytest.mark.skipif(os.name != "posix", reason="only there can a folder be synced")
def test_a_file_is_synced_before_it_gets_its_name_and_its_folder_after(tmp_path, monkeypatch):
    steps = []
    before_each_step(monkeypatch, steps.append)
    write_files({tmp_path / "a": "text"})
    assert steps[:4] == ["write_bytes", "fsync", "replace", "fsync"]


@pytest.mark.skipif(os.name != "posix", reason="only there can a folder be locked")
def test_saves_into_one_folder_do_not_mix(tmp_path):
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda text: write_files({tmp_path / name: text for name in "abc"}), "12345678"))
    assert len(contents(tmp_path)) == 3
    assert len(set(contents(tmp_path).values())) == 1


@pytest.mark.parametrize("record", ["{", "[]", json.dumps({"write": [], "remove": ["../outside"]})])
def test_a_damaged_journal_is_named_and_reaches_nothing_outside_its_folder(tmp_path, new, record):
    folder = lo.save(new, tmp_path / "result")
    (tmp_path / "outside").touch()
    (folder / ".0.unfinished-save").write_text(record)
    with pytest.raises(lo.InputError, match="unfinished-save: is the damaged record"):
        lo.load_result(folder)
    assert (tmp_path / "outside").exists()
