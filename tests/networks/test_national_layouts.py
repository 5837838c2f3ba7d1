"""One invented country, in the shapes that several countries' offices give their tables."""

import io

import numpy as np
import pandas as pd
import pytest

from lockdown_opt import InputError
from lockdown_opt.networks.account import account_lines, account_sentences

RANDOM = np.random.default_rng(0)
PLACES = pd.DataFrame(
    {
        "id": [f"{state:02}{county:03}" for state in (1, 4, 12) for county in (1, 3, 5, 7)],
        "name": "Alder Birch Cedar Dogwood Elm Fir Ginkgo Hazel Ivy Juniper Kauri Larch".split(),  # noqa: SIM905
        "state": np.repeat(["North", "South", "West"], 4),
        "population": RANDOM.integers(40_000, 300_000, 12),
    }
)
FLOWS = PLACES.merge(PLACES, how="cross", suffixes=("", "2")).query("id != id2")
FLOWS = FLOWS.assign(n=RANDOM.integers(10, 900, len(FLOWS)))
CASES = pd.DataFrame({"date": pd.date_range("2021-03-01", periods=15).strftime("%Y-%m-%d")}).merge(PLACES, how="cross")
CASES["n"] = RANDOM.poisson(CASES["population"] / 8000)
CASES["total"] = CASES.groupby("id")["n"].cumsum()


def text(table, sep=",", **columns):
    """The table with these headers, each for a column's name or for values."""
    named = {
        header: table[value] if isinstance(value, str) and value in table else value
        for header, value in columns.items()
    }
    return pd.DataFrame(named).to_csv(sep=sep, index=False)


def stacked(*tables):
    return pd.concat(tables, ignore_index=True)


def split(table, count, column, values):
    """Rows for each value, whose counts add up to the table's."""
    weights = np.arange(2, len(values) + 2)
    parts = np.random.default_rng(1).multinomial(table[count], weights / weights.sum())
    return stacked(*(table.assign(**{column: value, count: parts[:, k]}) for k, value in enumerate(values)))


def sums(table, by, count):
    return table.groupby(by, as_index=False)[count].sum()


def first_digits(ids):
    return ids.str[:2].astype(int)


def last_digits(ids):
    return ids.str[2:].astype(int)


def ages_with_a_total():
    people = stacked(split(PLACES, "population", "age", [9, 49, 90]), PLACES.assign(age=0))
    rows = stacked(split(CASES, "n", "age", [9, 49, 90]), CASES.assign(age=0)).drop(columns="population").merge(people)
    table = text(rows, ";", dep="id", jour="date", P="n", T=rows["n"] * 9, cl_age90="age", pop="population")
    return {"districts": table, "cases": table, "hints": {"cases_column": "P"}}


def region_and_province_codes():
    unassigned = CASES[CASES["id"].str.endswith("1")].assign(
        id="99" + CASES["id"].str[:3], name="In fase di definizione"
    )
    rows = stacked(CASES, unassigned)
    columns = {"data": rows["date"] + "T17:00:00", "stato": "ITA", "codice_regione": rows["id"].str[:2]}
    columns |= {"denominazione_regione": "state", "codice_provincia": "id", "denominazione_provincia": "name"}
    return {"cases": text(rows, **columns, lat=45.5, long=9.25, totale_casi="total", note="")}


def a_city_without_an_id():
    rows = CASES.assign(id=CASES["id"].replace("12007", ""), name=CASES["name"].replace("Larch", "Larch City"))
    rows = stacked(rows, CASES[CASES["id"].str.endswith("1")].assign(id="", name="Unknown", total=3))
    table = text(rows, date="date", county="name", state="state", fips="id", cases="total", deaths=0)
    return {"cases": table, "hints": {"map": ["Larch City=12007"]}}


def split_ids_and_state_rows():
    states = sums(PLACES.assign(id=PLACES["id"].str[:2] + "000"), ["id", "state"], "population")
    rows = stacked(states.assign(name=states["state"], level=40), PLACES.assign(level=50)).sort_values("id")
    codes = {"STATE": first_digits(rows["id"]), "COUNTY": last_digits(rows["id"])}
    districts = text(rows, SUMLEV="level", **codes, STNAME="state", CTYNAME="name", POPESTIMATE2019="population")
    home = {"State FIPS Code": FLOWS["id"].str[:2], "County FIPS Code": FLOWS["id"].str[2:], "County Name": "name"}
    work = {
        "State FIPS Code@": "0" + FLOWS["id2"].str[:2],
        "County FIPS Code@": FLOWS["id2"].str[2:],
        "County Name@": "name2",
    }
    flows = text(FLOWS, **home, **work, **{"Workers in Commuting Flow": "n", "Margin of Error": FLOWS["n"] // 7})
    return {"districts": districts, "commuters": flows.replace("@", "")}


def dates_across_with_the_population():
    wide = CASES.assign(date=pd.to_datetime(CASES["date"]).dt.strftime("%m/%d/%y"))
    wide = PLACES.join(wide.pivot(index="id", columns="date", values="total"), on="id")
    wide = stacked(wide, wide[:1].assign(id="90001", name="Unassigned", population=0))
    codes = {"UID": "840" + wide["id"], "iso2": "US", "code3": 840, "FIPS": wide["id"].astype(float)}
    days = {day: day for day in wide.columns[4:]}
    table = text(
        wide, **codes, Admin2="name", Province_State="state", Lat=1.5, Long_=2.5, Population="population", **days
    )
    return {"districts": table, "cases": table}


def flagged_groups_of_cases():
    rows = split(split(CASES, "n", "age", ["A00-A34", "A35-A59", "A60+", "unbekannt"]), "n", "sex", ["M", "W"])
    rows = stacked(rows[rows["n"] > 0].assign(flag=0), rows[:5].assign(n=-1, flag=-1))
    columns = {"IdLandkreis": rows["id"].astype(int), "Altersgruppe": "age", "Geschlecht": "sex", "Meldedatum": "date"}
    return {
        "cases": text(
            rows, **columns, Refdatum="date", NeuerFall="flag", NeuerTodesfall=-9, AnzahlFall="n", AnzahlTodesfall=0
        )
    }


def boroughs_and_a_sum_column():
    boroughs = split(CASES[CASES["id"] == "12007"], "n", "id", ["12101", "12102"])
    wide = stacked(CASES[CASES["id"] != "12007"], boroughs).pivot(index="date", columns="id", values="n").cumsum()
    return {"cases": wide.assign(sum_cases=wide.sum(axis=1)).to_csv(), "hints": {"map": ["121*=12007"]}}


def boroughs_beside_their_city():
    boroughs = split(CASES[CASES["id"] == "12007"], "n", "id", ["12101", "12102"])
    return {"cases": text(stacked(CASES, boroughs), date="date", id="id", cases="n"), "hints": {"map": ["121*=12007"]}}


def one_district_at_two_levels():
    states = sums(CASES, ["date", "state"], "n").assign(id=lambda rows: rows["state"].str[0] + "92", level="region")
    rows = stacked(CASES.assign(level="ltla"), CASES[CASES["state"] == "North"].assign(level="utla"), states)
    return {"cases": text(rows, areaCode="id", areaName="name", areaType="level", date="date", newCases="n")}


def a_row_for_each_case():
    rows = CASES.loc[CASES.index.repeat(CASES["n"])].reset_index()
    ages = np.random.default_rng(2).integers(0, 99, len(rows))
    return {"cases": text(rows, id=rows.index + 1000, datum="date", vek=ages, pohlavi=ages % 2, okres_lau_kod="id")}


def single_cases_with_a_count():
    return {"cases": text(CASES.loc[CASES.index.repeat(CASES["n"])], date="date", id="id", cases=1)}


def overlapping_bands_and_undated_rows():
    finest = split(CASES, "n", "age", ["00_29", "30_59", "60+"])
    young = sums(finest[finest["age"] != "60+"], ["date", "id"], "n").assign(age="00_59")
    return {
        "cases": text(
            stacked(finest, young, finest[:3].assign(date="NA")), DATE="date", NIS="id", band="age", CASES="n"
        )
    }


def totals_of_age_and_sex():
    rows = split(split(PLACES, "population", "age", ["Y_LT15", "Y15-64", "Y_GE65"]), "population", "sex", ["M", "F"])
    rows = stacked(rows, sums(rows, ["id", "age"], "population").assign(sex="T"))
    rows = stacked(rows, sums(rows, ["id", "sex"], "population").assign(age="TOTAL"))
    years = stacked(rows.assign(year=2020), rows.assign(year=2019, population=rows["population"] - 9))
    table = text(years, sex="sex", age="age", geo="id", TIME_PERIOD="year", OBS_VALUE="population")
    return {"districts": table, "hints": {"where": ["TIME_PERIOD=2020"]}}


def ages_in_blocks():
    rows = split(PLACES, "population", "age", ["unter 18 Jahre", "18 bis unter 65 Jahre", "65 Jahre und mehr"])
    rows = rows.sort_values("id", kind="stable")
    return {
        "districts": text(
            rows, ";", AGS=rows["id"].mask(rows["id"].duplicated(), ""), Altersgruppe="age", Anzahl="population"
        )
    }


def ages_and_sexes_in_columns():
    rows = split(PLACES, "population", "group", ["m_0_19", "m_20_59", "m_60_plus", "f_0_19", "f_20_59", "f_60_plus"])
    return {"districts": rows.pivot(index="id", columns="group", values="population").to_csv()}


def subtotals_without_an_id():
    states = sums(PLACES, ["state"], "population").assign(id="")
    rows = stacked(states.assign(name=states["state"]), PLACES).sort_values("state", kind="stable")
    rows = stacked(pd.DataFrame({"id": [""], "name": "Country", "population": PLACES["population"].sum()}), rows)
    return {"districts": text(rows, Code="id", Area="name", Persons="population")}


def the_country_in_every_table():
    country = sums(CASES, ["date"], "n").assign(id="CH", population=PLACES["population"].sum())
    table = text(stacked(country, CASES), geoRegion="id", datum="date", entries="n", pop="population")
    return {"districts": table, "cases": table}


def a_city_above_its_boroughs():
    boroughs = split(PLACES[-1:], "population", "id", ["12007001", "12007002"])
    return {"districts": text(stacked(PLACES, boroughs), id="id", population="population")}


def two_kinds_of_id():
    return {
        "districts": text(PLACES, id=np.arange(1, 13), nuts="DE" + PLACES["id"], key="id", population="population"),
        "commuters": text(FLOWS, origin="DE" + FLOWS["id"], destination="DE" + FLOWS["id2"], count="n"),
    }


def towns_by_mode_of_travel():
    rows = split(split(FLOWS, "n", "mode", ["car", "bus", "other"]), "n", "town", ["01", "02"])
    table = text(rows, ";", CODGEO=rows["id"] + rows["town"], DCLT=rows["id2"] + "01", TRANS="mode", NBFLUX="n")
    return {"commuters": table, "hints": {"map": [f"{district}*={district}" for district in PLACES["id"]]}}


def leavers_and_arrivals():
    return {
        "commuters": [
            text(FLOWS, von="id", nach="id2", Anzahl="n"),
            text(FLOWS, Arbeitsort="id2", Wohnort="id", Anzahl="n"),
        ]
    }


def flows_with_state_subtotals():
    states = sums(FLOWS.assign(id2=FLOWS["id2"].str[:2]), ["id", "id2"], "n")
    return {"commuters": text(stacked(FLOWS, states), origin="id", destination="id2", commuters="n")}


def percentages_by_row():
    matrix = FLOWS.pivot(index="id", columns="id2", values="n").div(PLACES["population"].to_numpy() / 100, axis=0)
    return {
        "commuters": matrix.fillna(
            pd.DataFrame(np.diag(100 - matrix.sum(axis=1)), matrix.index, matrix.columns)
        ).to_csv()
    }


def several_figures_in_one_column():
    rows = stacked(CASES.assign(what="cases"), CASES.assign(what="deaths", n=CASES["n"] // 9))
    return {"cases": text(rows, date="date", id="id", what="what", value="n"), "hints": {"where": ["cases:what=Cases"]}}


def records_in_json():
    return {"cases": '{"version": 2, "data": ' + CASES[["date", "id", "n"]].to_json(orient="records") + "}"}


def totals_under_each_districts_name():
    rows = stacked(split(CASES, "n", "part", ["a", "b", "c"]), CASES.assign(part=CASES["name"] + " in all"))
    return {"cases": text(rows, date="date", id="id", part="part", cases="n")}


def a_total_typed_in_two_ways():
    totals = CASES.assign(age=np.where(CASES.index % 50, "all", "All."))
    return {
        "cases": text(
            stacked(split(CASES, "n", "age", ["0-59", "60+"]), totals), date="date", id="id", age="age", cases="n"
        )
    }


def rows_called_withdrawn():
    rows = stacked(CASES.assign(status="valid"), CASES[:9].assign(status="withdrawn"))
    return {"cases": text(rows, date="date", id="id", status="status", **{"No. of cases": "n"})}


PLAIN = {
    "districts": text(PLACES, id="id", name="name", state="state", population="population"),
    "commuters": text(FLOWS, origin="id", destination="id2", commuters="n"),
    "cases": text(CASES, date="date", id="id", new_cases="n"),
}
LOSSY = {
    region_and_province_codes: "99010 In fase di definizione",
    a_city_without_an_id: r"left out 9 cases \(0.\d%\) .* Unknown",
    dates_across_with_the_population: "without inhabitants",
    overlapping_bands_and_undated_rows: "without a date",
    one_district_at_two_levels: "W92",
}
COMPLETE = [
    *(ages_with_a_total, split_ids_and_state_rows, flagged_groups_of_cases, boroughs_and_a_sum_column),
    *(boroughs_beside_their_city, a_row_for_each_case, single_cases_with_a_count, totals_of_age_and_sex),
    *(ages_in_blocks, ages_and_sexes_in_columns, subtotals_without_an_id, the_country_in_every_table),
    *(a_city_above_its_boroughs, two_kinds_of_id, towns_by_mode_of_travel, leavers_and_arrivals),
    *(flows_with_state_subtotals, percentages_by_row, several_figures_in_one_column, records_in_json),
    *(totals_under_each_districts_name, a_total_typed_in_two_ways, rows_called_withdrawn),
]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("layout", [*LOSSY, *COMPLETE])
def test_each_layout_gives_the_countrys_figures_and_an_account_of_its_losses(run_import, layout):
    imported = run_import(**PLAIN | layout())
    instance = imported.instance
    assert instance.ids == tuple(PLACES["id"])
    assert instance.population.tolist() == PLACES["population"].tolist()
    assert imported.commuters == pytest.approx(FLOWS["n"].sum())
    totals = imported.cases.earlier + imported.cases.new.sum(axis=0)
    assert totals.tolist() == CASES.groupby("id")["n"].sum().tolist()
    losses = [sentence for sentence in account_sentences(instance) if "left out" in sentence]
    assert len(losses) == (layout in LOSSY), account_lines(instance)
    assert layout not in LOSSY or pd.Series(losses).str.contains(LOSSY[layout]).all()


def two_years_of_flows():
    return {
        "commuters": text(
            stacked(FLOWS.assign(y=2019), FLOWS.assign(y=2020, n=FLOWS["n"] // 2)), a="id", b="id2", y="y", count="n"
        )
    }


def two_releases():
    rows = stacked(CASES.assign(of="first"), CASES.assign(of="second", total=CASES["total"] + 1))
    return {"cases": text(rows, date="date", id="id", of="of", cases="total")}


def two_places_of_each_case():
    return {
        "cases": text(
            CASES, date="date", lives="id", tested=np.roll(CASES["id"], 1), lab=np.roll(CASES["id"], 2), cases="n"
        )
    }


def a_total_with_many_unassigned():
    parts = split(CASES.assign(n=CASES["n"] * 17 // 20), "n", "kind", ["a", "b", "c"])
    return {"cases": text(stacked(parts, CASES.assign(kind="z")), date="date", id="id", kind="kind", cases="n")}


def shares_of_leavers():
    return {"commuters": text(FLOWS, origin="id", destination="id2", flow=FLOWS["n"] / FLOWS["population"])}


def bands_that_overlap():
    return {
        "districts": text(
            split(PLACES, "population", "age", ["0-19", "15-64", "65+"]), id="id", age="age", population="population"
        )
    }


def old_and_new_ids():
    return {"districts": text(PLACES, old=np.roll(PLACES["id"], 1), new="id", population="population")}


def without_hints(layout):
    return lambda: layout() | {"hints": {}}


@pytest.mark.parametrize(
    ("layout", "message", "hints"),
    [
        (two_years_of_flows, "2019, 2020 in 'y'; .* --where y=2020", {"where": ["y!=2020"]}),
        (two_releases, "--where of=second", {"where": ["of=first"]}),
        (two_places_of_each_case, "lives, .*lab.* --case-id-column", {"case_id_column": "lives"}),
        (a_total_with_many_unassigned, "'z' in 'kind' could be the total", {"where": ["kind=z"]}),
        (shares_of_leavers, "pass --shares", {"shares": True}),
        (bands_that_overlap, "0-19 and 15-64 in 'age' overlap", {"add_repeated": ["districts"]}),
        (old_and_new_ids, "old, new.* --id-column", {"id_column": "new"}),
        (without_hints(totals_of_age_and_sex), "in 'TIME_PERIOD'", {"where": ["time_period=2020"]}),
        (without_hints(several_figures_in_one_column), "cases, deaths in 'what'", {"where": ["what=cases"]}),
    ],
)
def test_two_plausible_readings_stop_the_import_until_an_option_decides(run_import, layout, message, hints):
    with pytest.raises(InputError, match=message):
        run_import(**PLAIN | layout())
    imported = run_import(**PLAIN | layout() | {"hints": hints})
    assert imported.instance.population.tolist() == PLACES["population"].tolist()
    assert imported.commuters == pytest.approx(FLOWS["n"].sum())
    assert imported.cases.earlier.sum() + imported.cases.new.sum() == CASES["n"].sum()


@pytest.mark.parametrize("goes_on", [True, False], ids=["taken over", "just ends"])
def test_a_map_joins_two_districts_in_every_table(run_import, tmp_path, goes_on):
    wide = CASES.pivot(index="date", columns="id", values="total").astype(float)
    later = wide.index > "2021-03-09"
    wide.loc[later, "01003"] += wide["01001"] if goes_on else 0
    ended = wide["01001"][~later].iloc[-1]
    wide.loc[later, "01001"] = np.nan
    tables = PLAIN | {"cases": wide.to_csv()}
    assert "end early for 01001 on 2021-03-09" in " ".join(account_sentences(run_import(**tables).instance))
    (tmp_path / "mergers.csv").write_text("from,to\n1001,1003\n")
    merged = run_import(**tables, hints={"map": [str(tmp_path / "mergers.csv")]})
    assert merged.instance.population[0] == PLACES["population"][:2].sum()
    assert merged.commuters == FLOWS.query("id > '01003' or id2 > '01003'")["n"].sum()
    assert merged.cases.earlier[0] + merged.cases.new[:, 0].sum() == wide["01003"].iloc[-1] + ended * (not goes_on)
    assert not any("01003" in sentence for sentence in account_sentences(merged.instance))


def test_without_commuters_near_districts_are_linked_more_than_far_ones(run_import):
    placed = pd.read_csv(io.StringIO(PLAIN["districts"]), dtype=str).assign(lat=50, lon=np.arange(12) / 2)
    imported = run_import(placed.to_csv(index=False), [], PLAIN["cases"])
    rates = imported.instance.contact_matrix.toarray()
    assert rates[0, 1] > 10 * rates[0, 5] > 0
    assert "gravity model" in account_sentences(imported.instance)[0]
    isolated = run_import(PLAIN["districts"], [], PLAIN["cases"]).instance
    assert isolated.contact_matrix.nnz == len(PLACES)
    assert "isolated" in account_sentences(isolated)[0]


@pytest.mark.parametrize(
    ("hints", "message"),
    [
        ({"where": ["state"]}, "write COLUMN=VALUE"),
        ({"where": ["stat=North"]}, "did you mean 'state'"),
        ({"where": ["state=Nort"]}, "did you mean 'North'"),
        ({"where": ["state=North", "name=Elm"]}, "leaves no row"),
        ({"map": ["77=78"]}, "has no 78"),
        ({"map": ["77=01001", "77=01003"]}, "goes to both"),
        ({"map": ["01001=01003", "01003=01001"]}, "circle"),
        ({"map": ["=01001"]}, "lacks a side"),
        ({"origin_column": "origin+nothing"}, "no column 'nothing'"),
    ],
)
def test_a_wrong_option_names_its_cause(run_import, hints, message):
    with pytest.raises(InputError, match=message):
        run_import(**PLAIN, hints=hints)
