import csv
import errno
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from lockdown_opt import InputError
from lockdown_opt.files import atomic
from lockdown_opt.files.tables import read_table, to_numbers

TEXTS = ["=1+1", "@SUM(A1)", "+49 x", "-x", "'=1", "'007", '="5"', 'a "b", c; d', "two\nlines", "NA", "-5", "<b>"]


def test_floats_come_back_with_every_bit(tmp_path):
    rng = np.random.default_rng(0)
    values = np.r_[rng.normal(size=2000) * 10.0 ** rng.integers(-300, 300, 2000), rng.random(500), 5e-324, 0, 1e16, 100]
    atomic.write_csv(tmp_path / "t.csv", pd.DataFrame({"x": values, "people": 1.234}))
    table = read_table(tmp_path / "t.csv")
    assert np.array_equal(to_numbers(table, ["x"])["x"], values)
    assert (to_numbers(table, ["people"], counts=True)["people"] == 1.234).all()


def test_no_cell_is_a_formula_and_all_text_comes_back(tmp_path):
    atomic.write_csv(tmp_path / "t.csv", pd.DataFrame({"=name": TEXTS, "x": -1.5}))
    with (tmp_path / "t.csv").open(newline="") as file:
        assert [row[0] for row in csv.reader(file) if row[0][0] in "=+-@"] == ["-5"]
    assert read_table(tmp_path / "t.csv")["=name"].tolist() == TEXTS


def test_missing_values_are_empty_cells_and_dates_are_iso():
    frame = pd.DataFrame({"a": [np.nan, 2.0], "b": ["x", None], "c": pd.to_datetime(["2020-10-03", None])})
    assert atomic.csv_text(frame) == "a,b,c\n,x,2020-10-03\n2,,\n"
    assert atomic.csv_text(frame[:0]) == "a,b,c\n"


def test_json_is_strict(tmp_path):
    atomic.write_json(tmp_path / "new" / "t.json", {"a": np.float64("inf"), "b": np.arange(2), "c": (np.True_,)})
    assert json.loads((tmp_path / "new" / "t.json").read_text()) == {"a": None, "b": [0, 1], "c": [True]}


def test_a_full_disk_leaves_all_earlier_files_and_no_draft(tmp_path, monkeypatch):
    atomic.write_files({tmp_path / "a": "old", tmp_path / "stale": "old"})
    write = Path.write_bytes

    def fail_on_second(path, data):
        write(path, data[:1])
        if data == b"second":
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", fail_on_second)
    with pytest.raises(OSError, match=r"No space left.*b'$"):
        atomic.write_files({tmp_path / "a": "new", tmp_path / "b": "second"}, remove=[tmp_path / "stale"])
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"a": "old", "stale": "old"}


def test_checking_a_folder_creates_nothing_and_notices_a_file_in_the_way(tmp_path):
    atomic.check_writable(tmp_path / "a" / "b")
    assert not list(tmp_path.iterdir())
    (tmp_path / "a").touch()
    with pytest.raises(InputError, match="is a file"):
        atomic.check_writable(tmp_path / "a" / "b")
