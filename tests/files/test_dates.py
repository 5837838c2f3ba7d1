import pandas as pd
import pytest

from lockdown_opt import InputError
from lockdown_opt.files.tables import to_dates


def dates(*texts, **keywords):
    return to_dates(pd.Series(texts, index=range(2, len(texts) + 2)), "t.csv", **keywords).astype(str).tolist()


@pytest.mark.parametrize(
    "text",
    [
        *("2020-10-03", "2020-10-03T00:00:00Z", "2020/10/03 00:00", "20201003", "44107"),
        *("03.10.2020", "3.10.20", "3. Oktober 2020", "Sa, 03.10.2020", "03-Oct-20", "October 3rd, 2020"),
    ],
)
def test_spellings_of_one_date(text):
    assert dates(text) == ["2020-10-03"]


def test_the_order_of_day_and_month_follows_from_the_other_dates_or_the_option():
    assert dates("01/02/2020", "13/02/2020")[0] == "2020-02-01"
    assert dates("01/02/2020", "01/13/2020")[0] == "2020-01-02"
    assert dates("01/02/2020", day_first=False) == ["2020-01-02"]


def test_an_order_that_nothing_shows_is_refused():
    with pytest.raises(InputError, match="row 3: '01/02/2020' is ambiguous: it could be 2020-02-01 or 2020-01-02"):
        dates("01/01/2020", "01/02/2020")


@pytest.mark.parametrize("text", ["31.02.2020", "soon", "", "05112", "7"])
def test_other_text_is_refused_with_its_row(text):
    with pytest.raises(InputError, match=rf"t\.csv, row 3: '{text}' is not a date"):
        dates("2020-10-03", text)
