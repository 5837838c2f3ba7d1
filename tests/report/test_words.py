from datetime import date

import pytest

from lockdown_opt.report import words


@pytest.mark.parametrize(
    ("write", "value", "text"),
    [
        (words.number, 3896.68, "3,897"),
        (words.number, 0.01234, "0.0123"),
        (words.number, -0.0, "0"),
        (words.number, float("nan"), "–"),
        (words.amount, 240_254_214, "240.3 million"),
        (words.amount, 999_999_999, "1 billion"),
        (words.lower_bound, 1234.9, "1,234"),
        (words.lower_bound, 12.39, "12.3"),
        (words.brief, 1500, "1.5k"),
        (words.percent, 0.9999, "99.9%"),
        (words.percent, 0.00002, "0.002%"),
    ],
)
def test_numbers_read_as_people_say_them(write, value, text):
    assert write(value) == text


@pytest.mark.parametrize(
    ("gap", "text"), [(0, "0%"), (0.003201, "0.33%"), (0.02, "2%"), (0.1201, "13%"), (2e-8, "0.0001%")]
)
def test_a_gap_is_never_rounded_down(gap, text):
    assert words.gap(gap) == text


def test_a_value_just_above_its_limit_does_not_look_equal_to_it():
    assert words.apart(150.001, 150) == ("150.001", "150")


def test_the_start_date_is_day_zero_and_a_span_names_both_years_if_they_differ():
    calendar = words.Calendar(date(2020, 12, 29))
    assert calendar.span(1, 2) == "30 Dec – 31 Dec 2020"
    assert calendar.during(1, 3) == "from 30 Dec 2020 to 1 Jan 2021"
    assert words.Calendar(None).span(1, 3) == "days 1–3"
