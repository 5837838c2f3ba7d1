"""Tables in the shapes that statistics offices, pivot tables and R give them."""

import pytest
from pandas.testing import assert_frame_equal

from lockdown_opt import InputError
from tests.networks.conftest import CASES, COMMUTERS
from tests.networks.test_importer import LONG

ROWS = "05112;Duisburg;{}\n05113;Essen;{}\n11000;Köpenick;{}\n"
PEOPLE = ROWS.format(1000, 2000, 4000)


def long_cases(header, row):
    return f"{header}\n" + "".join(f"2020-10-{day},{place},{row.format(count)}\n" for day, place, count in LONG)


SAME = {
    "an empty corner": {"districts": f"Bevölkerung: Kreise;;\nStand (Anzahl);;\n;;31.12.2020\n{PEOPLE}____\n© Amt\n"},
    "thousands": {"districts": "id;name;Einwohner in 1.000\n" + ROWS.format("1,0", "2,0", "4,0")},
    "a total beside its parts": {
        "districts": "Schlüssel;Kreis / Stadt;Bevölkerung männlich;Bevölkerung insgesamt\n"
        + ROWS.format("500;1000", "900;2000", "2100;4000")
    },
    "a density": {"districts": "id;name;people;population_density\n" + ROWS.format("1000;70", "2000;80", "4000;90")},
    "origins named once": {
        "commuters": "Wohnort,Arbeitsort,Anzahl\n05112,,\n,05113,100\n05113,,\n,05112,60\n,11000,40\n"
    },
    "names under the ids": {"cases": CASES.replace("\n", "\n,Duisburg,Essen,Köpenick\n", 1)},
    "headers from R": {"cases": CASES.replace("05112,05113,11000", "X05112,X05113,X11000")},
    "deaths": {"cases": long_cases("Datum,Kreis,Positive,Todesfälle", "{},0")},
    "a rate": {"cases": long_cases("date,id,positive,cases_per_100k", "{},12.5")},
    "a county's name": {"cases": long_cases("date,fips,county,positive", "Some name,{}")},
}


@pytest.mark.parametrize("layout", SAME)
def test_a_published_layout_gives_the_same_instance_as_plain_tables(run_import, layout):
    plain = {"districts": f"id;name;population\n{PEOPLE}"}
    read, expected = run_import(**plain | SAME[layout]).instance, run_import(**plain).instance
    assert_frame_equal(read.districts[expected.districts.columns], expected.districts)  # further columns are kept
    assert_frame_equal(read.contacts, expected.contacts)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"districts": PEOPLE}, "is data; put a header row above it"),
        ({"commuters": COMMUTERS.split("\n", 1)[1]}, "add a header such as origin,destination,commuters"),
        ({"cases": CASES.replace("05112,05113,11000", "71,72,73")}, r"none of its ids \(71, 72, 73\)"),
        ({"cases": CASES.replace(",05113", "\t05113")}, r"row 1: .* '05112\\t05113' looks like two"),
        ({"cases": CASES.replace(",05113", ",,05113")}, "row 1: the column after '05112' has no name"),
        ({"commuters": COMMUTERS.replace("100", "1.000")}, "name the decimal mark with --decimal"),
        ({"encoding": "mac-roman", "districts": "id,name,population\n1,Düren,9\n"}, "encoding with --encoding"),
        ({"commuters": "0,100,0\n60,0,40\n0,0,0\n"}, "a matrix without labels"),
        ({"hints": {"decimal": ";"}}, "--decimal: is ';'"),
    ],
)
def test_a_table_that_would_be_misread_is_refused_with_the_cause(run_import, tables, message):
    with pytest.raises(InputError, match=message):
        run_import(**tables)
