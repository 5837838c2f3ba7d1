import numpy as np
import pandas as pd
import pytest

from lockdown_opt import InputError
from lockdown_opt.files.tables import to_numbers


def numbers(cells, separator=";", beside="1", **keywords):
    table = pd.DataFrame({"x": cells, "y": beside}, index=range(2, len(cells) + 2))
    table.attrs = {"source": "t.csv", "separator": separator}
    return to_numbers(table, ["x"], **keywords)["x"].tolist()


@pytest.mark.parametrize(
    "text",
    [
        "1234.5",
        "1234,5",
        "1.234,5",
        "1,234.5",
        "1 234,5",
        "1\u202f234,5",
        "1'234.5",
        "1,2345E+03",
        "1.234,50 €",
        "+1234.5",
    ],
)
def test_spellings_that_show_their_decimal_mark_need_no_context(text):
    assert numbers([text], separator="\t") == [1234.5]


def test_signs_percentages_and_empty_cells():
    assert numbers(["−0,5", "1,1 %", ",25"]) == [-0.5, 0.011, 0.25]
    assert np.isnan(numbers(["", "n/a", "-", "NaN"])).all()


@pytest.mark.parametrize(
    ("cells", "context", "value"),
    [
        (["1.234", "0,5"], {}, 1234),
        (["1.234", "0.5"], {}, 1.234),
        (["1.234", "1.000.000"], {"separator": ","}, 1234),
        (["1.234"], {"beside": "0,5"}, 1234),
        (["1.234"], {"beside": "0.5"}, 1.234),
        (["1,234"], {"separator": ",", "beside": "0.5"}, 1234),
        (["1.234"], {"separator": ","}, 1.234),
        (["1,234"], {}, 1.234),
        (["1.234", "696"], {"counts": True}, 1234),
        (["1.234"], {"separator": "\t", "decimal": ","}, 1234),
        (["1.234"], {"counts": True, "decimal": "."}, 1.234),
    ],
)
def test_three_digits_after_a_mark_are_read_as_the_rest_of_the_table_shows(cells, context, value):
    assert numbers(cells, **context)[0] == value


@pytest.mark.parametrize(
    "context",
    [{}, {"separator": "\t"}, {"separator": ",", "counts": True}, {"beside": "0.5", "counts": True}],
)
def test_they_are_refused_where_the_table_does_not_settle_it(context):
    with pytest.raises(InputError, match=r"t.csv, row 3: x '1.234' is ambiguous.*write 1234 or 1.2340"):
        numbers(["7", "1.234"], **context)


def test_a_column_with_both_decimal_marks_is_refused():
    with pytest.raises(InputError, match=r"row 3: x '0,25' has a decimal comma, but '0.5' has a decimal point"):
        numbers(["0.5", "0,25"])


@pytest.mark.parametrize("text", ["about 5", "inf", "1e999", "1.2.3", "12 34", "#DIV/0!", "1_0"])
def test_other_text_is_refused_with_its_row(text):
    with pytest.raises(InputError, match=r"t\.csv, row 3: x .* is not a number"):
        numbers(["1", text])
