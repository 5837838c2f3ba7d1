import pandas as pd

from lockdown_opt.files.tables import match_ids, restore_zeros


def test_ids_that_a_spreadsheet_changed_find_their_district():
    assert match_ids(["5112", "5112.0", "5.112", "def01", "9"], ["05112", "DEF01"]).tolist() == [
        *["05112"] * 3,
        "DEF01",
        "9",
    ]


def test_an_id_that_could_mean_two_districts_is_left_alone():
    assert match_ids(["1", "01"], ["01", "001"]).tolist() == ["1", "01"]


def test_zeros_come_back_from_another_table_unless_two_districts_would_merge():
    assert restore_zeros(pd.Series(["5112", "16077", "7"]), ["05112", "16077"]).tolist() == ["05112", "16077", "7"]
    assert restore_zeros(pd.Series(["1", "01"]), ["01"]).tolist() == ["1", "01"]
