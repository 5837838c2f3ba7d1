from datetime import date

import numpy as np
import pandas as pd
import pytest

from lockdown_opt import InputError
from lockdown_opt.networks.account import account_lines

PAIRS = "origin,destination,commuters\n05112,05113,100\n05113,05112,60\n05113,11000,40\n"
PLACES = "id,name,state,population\n05112,Duisburg,West,1000\n05113,Essen,West,2000\n11000,Köpenick,East,4000\n"
LONG = [(12, "05112", 2), (12, "11000", 4), (13, "05112", 1), (13, "05113", 3), (14, "05112", 4), (14, "05113", 1)]
LONG += [(14, "11000", 2), (15, "05113", 2), (15, "11000", 1)]


def assert_same(one, other):
    assert one.instance.replace(account=None).settings == other.instance.replace(account=None).settings
    for kind, table in one.instance.tables.items():
        pd.testing.assert_frame_equal(table, other.instance.tables[kind], check_exact=True, check_dtype=False)


def warned(imported, *words):
    return any(all(word in warning for word in words) for warning in imported.notes.warnings)


def series(counts, step=1):
    """A case table for Duisburg alone."""
    days = pd.date_range("2020-10-01", periods=len(counts), freq=f"{step}D").date
    return "date,id,cases\n" + "".join(f"{day},05112,{count}\n" for day, count in zip(days, counts, strict=True))


def test_rates_follow_the_mixing_formula(run_import):
    shares = [[0.92, 0.08, 0], [0.04, 0.95, 0.01], [0, 0.005, 0.995]]
    np.testing.assert_allclose(run_import(r0=2).instance.contact_matrix.toarray(), 0.2 * np.array(shares))


def test_day_zero_counts_the_cases_that_have_not_recovered(run_import):
    cases = series([0] * 7 + [10, 0, 20, 5])
    instance = run_import(cases=cases, day=date(2020, 10, 10), reporting_rate=0.5).instance
    duisburg = instance.districts.iloc[0]
    assert duisburg["infected"] == pytest.approx((10 * 0.9**2 + 20) / 0.5 / 1000)
    assert duisburg["susceptible"] == pytest.approx(1 - 30 / 0.5 / 1000)
    assert instance.horizon.start_date == date(2020, 10, 10)
    recent = instance.tables["recent_infections"].query("district == '05112'")
    assert dict(zip(recent["day"], recent["people"], strict=True)) == {-5: 0, -4: 0, -3: 0, -2: 20, -1: 0, 0: 40}


def test_a_short_history_is_extended_backwards_with_a_warning(run_import):
    imported = run_import(cases=series([3, 3, 3]), reporting_rate=1)
    assert imported.instance.districts["infected"][0] == pytest.approx(3 / 0.1 / 1000)
    assert warned(imported, "add earlier days")


@pytest.mark.parametrize(
    "commuters",
    [
        ",05112,05113,11000\n05112,0,100,0\n05113,60,,40\n11000,-,0,0\n",
        "Arbeitsort \\ Wohnort,05113,05112\n05112,60,0\n05113,0,100\n11000,40,0\n",
        "id,name,05112,05113,11000,Total\n05112,Duisburg,0,100,0,100\n05113,Essen,60,0,40,100\nTotal,,60,100,40,200\n",
        "Pendler,Arbeitsort,Wohnort\n100,5113,5112\n60,5112,5113\n40,11000,5113\n",
        "a,b,n\nDuisburg,ESSEN,100\nEssen,05112 Duisburg,60\nEssen,Köpenick,40\n",
        "home_name,home_id,work_name,work_id,workers\nx,05112,y,05113,100\ny,05113,x,05112,60\ny,05113,z,11000,40\n",
        PAIRS + "05112,05112,500\n",
        [PAIRS.removesuffix("05113,11000,40\n"), ",05113,11000\n05113,0,40\n"],
    ],
    ids=["matrix", "transposed", "totals", "german", "names", "names and ids", "within", "two files"],
)
def test_every_commuter_layout_gives_the_same_instance(run_import, commuters):
    imported = run_import(commuters=commuters)
    assert_same(imported, run_import())
    assert not imported.notes.unmatched


@pytest.mark.parametrize(
    "cases",
    [
        "date,district,cases\n" + "".join(f"2020-10-{day},{place},{count}\n" for day, place, count in LONG),
        "IdLandkreis;Meldedatum;Refdatum;AnzahlFall;AnzahlTodesfall\n"
        + "".join(f"{int(place)};{day}.10.2020;01.10.2020;{count};0\n" for day, place, count in LONG[::-1]),
        "id,10/12/20,10/13/20,10/14/20,10/15/20\n05112,2,1,4,0\n05113,0,3,1,2\n11000,4,0,2,1\n",
        "date,05112,05113,11000\n2020-10-11,0,0,0\n2020-10-12,2,0,4\n2020-10-13,3,3,4\n2020-10-14,7,4,6\n"
        "2020-10-15,7,6,7\n",
    ],
    ids=["long", "long german", "dates across", "cumulative"],
)
def test_every_case_layout_gives_the_same_instance(run_import, cases):
    assert_same(run_import(cases=cases), run_import())


def test_german_excel_files_give_the_same_instance(run_import):
    excel = run_import(
        "Bevölkerung 2020;;;;\n\nAGS;Name;Bundesland;Einwohner;lat\n5112;Duisburg;West;1.000;51,43\n"
        "5113;Essen;West;2.000;51,455\n11000;Köpenick;East;4.000;52,4\n",
        "von;nach;Anzahl\n5112;5113;100,5\n",
        "Datum;5112;5113;11000\n14.10.2020;4;1;2\n15.10.2020;0;2;1\n",
        encoding="cp1252",
    )
    clean = run_import(
        "id,name,state,population,lat\n05112,Duisburg,West,1000,51.43\n05113,Essen,West,2000,51.455\n"
        "11000,Köpenick,East,4000,52.4\n",
        "origin,destination,commuters\n05112,05113,100.5\n",
        "date,05112,05113,11000\n2020-10-14,4,1,2\n2020-10-15,0,2,1\n",
    )
    assert_same(excel, clean)


def test_ids_are_padded_as_told(run_import):
    tables = "id,population\n7,1000\n12,2000\n", "from,to,count\n7,12,5\n", "date,7,12\n2020-10-15,1,2\n"
    assert run_import(*tables).instance.ids == ("7", "12")
    assert run_import(*tables, hints={"id_width": 3}).instance.ids == ("007", "012")


def test_columns_that_cannot_be_told_apart_are_named_by_options(run_import):
    commuters = "w,h,men,everyone\n05113,05112,1,100\n05112,05113,2,60\n11000,05113,3,40\n"
    with pytest.raises(InputError, match=r"men, everyone.*--count-column"):
        run_import(commuters=commuters)
    hints = {"origin_column": "H", "destination_column": "w", "count_column": "everyone"}
    assert_same(run_import(commuters=commuters, hints=hints), run_import())


@pytest.mark.parametrize("regions", [["west"], ["05"], ["051*"], ["state=West"], ["Duisburg", "05113"]])
def test_a_region_keeps_its_districts_and_makes_other_contacts_local(run_import, regions):
    imported = run_import(regions=regions, r0=1)
    assert imported.instance.ids == ("05112", "05113")
    np.testing.assert_allclose(imported.instance.contact_matrix.toarray(), [[0.092, 0.008], [0.004, 0.096]])
    assert "40 who cross the region's border" in account_lines(imported.instance)[1]


def test_unknown_ids_are_listed_and_left_out(run_import):
    imported = run_import(commuters=PAIRS + "05112,NL,7\n99999,05113,8\n")
    assert_same(imported, run_import())
    assert [text for _, text in imported.notes.unmatched] == ["99999", "NL"]
    assert warned(imported, "15 commuters (7.0%)", "99999 (8; 3.7%), NL (7; 3.3%)", "--map")


def test_repeated_pairs_are_summed(run_import):
    imported = run_import(commuters=PAIRS.replace(",100", ",70") + "05112,05113,30\n")
    assert_same(imported, run_import())
    assert warned(imported, "repeated", "05112 → 05113")


def test_sums_and_former_districts_are_left_out(run_import):
    imported = run_import(PLACES + "05,Western,West,3000\nDG,Country,,7000\n05199,Gone,West,-\nTotal,,,7000\n")
    assert_same(imported, run_import())
    assert warned(imported, "05, DG, 05199")


def test_too_many_leavers_are_warned_of_and_rates_stay_valid(run_import):
    matrix = ",05112,11000\n05112,0,3000\n11000,0,0\n"
    imported = run_import(commuters=matrix)
    assert warned(imported, "more people leave", "05112") and warned(imported, "no commuters link 05113")
    rates = imported.instance.contact_matrix.toarray()
    np.testing.assert_allclose(rates.sum(axis=1), 0.18)
    assert 1000 * rates[0, 2] == pytest.approx(4000 * rates[2, 0])
    assert not warned(run_import(commuters=matrix, hints={"matrix_rows": "destination"}), "more people leave")


@pytest.mark.parametrize(
    ("counts", "cumulative", "new", "warning"),
    [
        ([10, 14, 20, 17, 25], True, [4, 3, 0, 8], "count falls in 05112 on 2020-10-04"),
        ([10, 14, 0, 20, 25], True, [4, 3, 3, 5], "one date only"),
        ([10, 14, "", 20, 25], True, [4, 3, 3, 5], "missing"),
        ([4, 6, -3, 8], False, [4, 3, 0, 8], "negative"),
    ],
)
def test_faults_in_counts_are_repaired_with_a_warning(run_import, counts, cumulative, new, warning):
    imported = run_import(cases=series(counts), hints={"cumulative": cumulative})
    assert imported.cases.new[:, 0].tolist() == new
    assert warned(imported, warning) and warned(imported, "no counts for 05113, 11000")


def test_weekly_counts_are_spread_over_their_days(run_import):
    cases = run_import(cases=series([14, 7, 21], step=7)).cases
    assert cases.new[:, 0].tolist() == [2] * 7 + [1] * 7 + [3] * 7
    assert cases.last == date(2020, 10, 15)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"regions": ["Wesst"]}, "did you mean 'West'"),
        ({"day": date(2021, 1, 1)}, "from 2020-10-12 to 2020-10-15"),
        ({"reporting_rate": 30}, "--reporting-rate"),
        ({"reporting_rate": 0.001}, "more people have been infected than live"),
        ({"districts": PLACES + "05112,Again,West,5\n"}, "row 5: the id 05112 is repeated"),
        ({"districts": PLACES.replace("2000", "")}, "row 3: enter a population"),
        ({"commuters": PAIRS.replace("60", "-60")}, "row 3: the number of commuters is negative"),
        ({"commuters": PAIRS.replace("60", "many")}, "row 3: commuters 'many' is not a number"),
        ({"commuters": "origin,destination,commuters\nA,B,1\n"}, "none of its ids"),
        ({"cases": "date,id,cases\n"}, "no rows"),
        ({"cases": series([1, 2, 3, 4, 1, 5, 6, 7])}, "--new or --cumulative"),
        ({"cases": series([1, 0]) + "2002-10-03,05112,1\n"}, "correct the dates"),
    ],
)
def test_bad_input_names_its_cause(run_import, change, message):
    with pytest.raises(InputError, match=message):
        run_import(**change)


def test_problems_of_several_tables_come_in_one_list(run_import):
    with pytest.raises(InputError) as caught:
        run_import(commuters=PAIRS.replace("60", "-60"), cases=series(["some", 1]))
    assert len(caught.value.problems) == 2


def test_a_state_is_one_in_any_letter_case(run_import):
    districts = "id,state,population\n05112,West,1000\n05113,WEST,2000\n11000,East,4000\n"
    assert list(run_import(districts).instance.districts["state"]) == ["West", "West", "East"]
