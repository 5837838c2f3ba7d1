"""Tables by age on their way into an instance."""

import re

import numpy as np
import pytest

import lockdown_opt as lo
from lockdown_opt.epidemic.reproduction import basic_reproduction
from lockdown_opt.networks.age_import import AgeSources
from lockdown_opt.networks.raw.bands import Band, parse_band

PEOPLE = {"05112": (200, 700, 100), "05113": (400, 1400, 200), "11000": (800, 2400, 800)}
BANDS = ("0-19", "20-59", "60+")
SIZES = np.sum(list(PEOPLE.values()), axis=0)
MEETINGS = np.array([[7000, 2800, 280], [2800, 27000, 1100], [280, 1100, 2200]])
MATRIX = MEETINGS / SIZES[:, None]
SEVERITY = "age_group,fatality,icu\n0-19,0.0001,0.001\n20-59,0.002,0.01\n60+,0.05,0.1\n"


def rows(header, lines):
    return "\n".join([header, *(",".join(map(str, line)) for line in lines)]) + "\n"


def long_people(bands=BANDS):
    return rows("id,age_group,population", [(i, *cell) for i in PEOPLE for cell in zip(bands, PEOPLE[i], strict=True)])


def long_contacts(header="setting,age_group,source_age_group,contacts", **parts):
    cells = [(BANDS[a], BANDS[b], value) for (a, b), value in np.ndenumerate(MATRIX)]
    return rows(header, [(name, a, b, part * value) for name, part in parts.items() for a, b, value in cells])


def square(matrix):
    return rows("age," + ",".join(BANDS), [(band, *line) for band, line in zip(BANDS, matrix, strict=True)])


@pytest.fixture
def aged(run_import, tmp_path):
    """Import with these texts as the tables by age. `contacts` may be a dictionary by setting."""

    def run(groups=None, main=None, hints=None, **texts):
        def written(name, text):
            (tmp_path / f"age-{name}.csv").write_text(text, encoding="utf-8")
            return str(tmp_path / f"age-{name}.csv")

        texts = {"population": long_people(), "contacts": square(MATRIX), "severity": SEVERITY} | texts
        contacts = texts.pop("contacts") or {}
        if isinstance(contacts, str):
            entries = [written("contacts", contacts)]
        else:
            entries = [f"{name}={written(name, text)}" for name, text in contacts.items()]
        files = {name: written(name, text) for name, text in texts.items() if text}
        return run_import(**main or {}, hints=hints, ages=AgeSources(contacts=entries, groups=groups, **files))

    return run


def assert_contacts(instance, expected=MATRIX):
    weights = instance.ages.contacts.sum(axis=0)
    np.testing.assert_allclose(weights, expected / np.linalg.eigvals(expected).real.max(), rtol=1e-6)


@pytest.mark.parametrize(
    ("label", "text"),
    [
        ("A05-A14", "5-14"),
        ("Y_LT5", "0-4"),
        ("Y_GE85", "85+"),
        ("3 bis unter 6 Jahre", "3-5"),
        ("75 Jahre und mehr", "75+"),
        ("[5,10)", "5-9"),
        ("15 – 34", "15-34"),
        ("90 and over", "90+"),
    ],
)
def test_bands_are_read_as_offices_write_them(label, text):
    assert str(parse_band(label)) == text
    assert parse_band("2020") is None and parse_band("7") == Band(7, 8)


PEOPLE_LAYOUTS = {
    "rows": long_people(),
    "other labels": long_people(("under 20", "20 to 59", "60 and over")),
    "shared limits": long_people(("0-20", "20-60", "60+")),
    "totals": long_people() + "".join(f"{i},total,{sum(own)}\n{i},0-59,{sum(own[:2])}\n" for i, own in PEOPLE.items()),
    "columns": rows("id,total,0-19,20-59,60+", [(i, sum(own), *own) for i, own in PEOPLE.items()]),
    "no zeros": long_people().replace("\n05", "\n5"),
    "sexes in rows": rows(
        "id,sex,age,population",
        [(i, sex, band, n // 2) for i in PEOPLE for sex in "mf" for band, n in zip(BANDS, PEOPLE[i], strict=True)],
    ),
    "sexes in columns": rows(
        "id,men_0_19,men_20_59,men_60_plus,women_0_19,women_20_59,women_60_plus",
        [(i, *[n // 2 for n in own] * 2) for i, own in PEOPLE.items()],
    ),
}


@pytest.mark.parametrize("layout", PEOPLE_LAYOUTS)
def test_every_layout_of_people_gives_the_same_groups(aged, layout):
    ages = aged(population=PEOPLE_LAYOUTS[layout]).instance.ages
    assert ages.groups == BANDS
    np.testing.assert_array_equal(ages.people.T, list(PEOPLE.values()))
    np.testing.assert_array_equal(ages.fatality, [0.0001, 0.002, 0.05])


def test_the_district_table_may_hold_the_ages(aged):
    instance = aged(population=None, main={"districts": PEOPLE_LAYOUTS["columns"]}).instance
    np.testing.assert_array_equal(instance.ages.people.T, list(PEOPLE.values()))


def test_a_national_table_gives_all_districts_its_shares_and_says_so(aged):
    imported = aged(population="age,population\n0-19,20\n20-59,50\n60+,30\n")
    np.testing.assert_allclose(imported.instance.ages.people, np.outer([0.2, 0.5, 0.3], [1000, 2000, 4000]))
    assert "names no districts" in " ".join(imported.notes.warnings)


CONTACT_LAYOUTS = {
    "matrix": (square(MATRIX), "one person of its rows .* as is usual"),
    "turned matrix": (square(MATRIX.T), "one person of its columns .* reciprocal that way"),
    "rows": (long_contacts(home=0.25, work=0.75), "one person of 'age_group' .* as stated"),
    "rows with a total": (long_contacts(home=0.25, work=0.75, all=1), "left out the setting all"),
    "no row labels": (rows(",".join(BANDS), MATRIX), "in the order of its columns"),
    "numbered rows": (rows("," + ",".join(BANDS), np.c_[1:4, MATRIX]).replace(".0,", ","), "in the order of its"),
    "two columns of settings": (
        long_contacts("setting,location_contact,from,to,contacts", **{"urban,home": 0.25, "urban,work": 0.75}),
        "Contacts a day: home 1.6, work 4.8",
    ),
    "files": ({"home": square(MATRIX / 4), "work": square(MATRIX * 0.75)}, "Contacts a day: home 1.6, work 4.8"),
}


@pytest.mark.parametrize("layout", CONTACT_LAYOUTS)
def test_contacts_are_read_the_right_way_round_and_scaled_to_r0(aged, layout):
    text, reading = CONTACT_LAYOUTS[layout]
    imported = aged(contacts=text)
    assert_contacts(imported.instance)
    assert re.search(reading, " ".join(imported.notes.readings).replace("(", ""))
    assert basic_reproduction(imported.instance, np.ones((3, 3)))() == pytest.approx(1.8)


def test_a_stated_way_round_holds_and_is_doubted(aged):
    imported = aged(hints={"contact_rows": "contact"})
    assert_contacts(imported.instance, MATRIX.T)
    assert "closer to reciprocal if read the other way" in " ".join(imported.notes.warnings)


def test_merged_bands_keep_all_people_contacts_and_deaths(aged):
    instance = aged(groups="0-59,60+").instance
    merge = np.array([[1, 1, 0], [0, 0, 1]])
    sizes = merge @ SIZES
    np.testing.assert_array_equal(instance.ages.people.sum(axis=1), sizes)
    assert_contacts(instance, merge @ MEETINGS @ merge.T / sizes[:, None])
    assert instance.ages.fatality @ sizes == pytest.approx(SIZES @ [0.0001, 0.002, 0.05], rel=1e-5)


def test_a_band_that_is_cut_is_divided_by_its_years_with_a_warning(aged):
    imported = aged(groups="0-9,10-59,60+")
    assert imported.instance.ages.people[:, 0] == pytest.approx([100, 800, 100])
    assert "aged 0-19 were divided" in " ".join(imported.notes.warnings)


CASES_BY_AGE = {
    "columns": rows("id,week_start,0-19,20-59,60+,unknown", [(i, "2020-10-12", 0, 100, 900, 5) for i in PEOPLE]),
    "rows": rows(
        "date,id,age_group,new_cases",
        [
            (f"2020-10-{day}", i, band, count)
            for day in (12, 13)
            for i in PEOPLE
            for band, count in {"A00-A19": 0, "A20-A59": 50, "A60+": 450, "unbekannt": 3}.items()
        ],
    ),
}


@pytest.mark.parametrize("layout", CASES_BY_AGE)
def test_cases_by_age_divide_the_infected_and_leave_their_number(aged, run_import, layout):
    ages = aged(cases=CASES_BY_AGE[layout]).instance.ages
    plain = run_import().instance
    infected = ages.people * ages.infected
    np.testing.assert_allclose(infected.sum(axis=0), plain.population * plain.districts["infected"], rtol=1e-6)
    np.testing.assert_allclose(infected.sum(axis=1) / infected.sum(), [0, 0.1, 0.9], atol=0.005)


def test_cases_by_age_are_new_or_cumulative_as_the_reported_cases_show(aged):
    # The main table has 6 new cases on each day, and counts that never fall look like running totals.
    cases = rows("date,05112,05113,11000", [(f"2020-10-{day}", 2, 2, 2) for day in range(12, 16)])
    for kind, old in {"new cases": (1, 2, 2, 2), "cumulative counts": (50, 52, 54, 56)}.items():
        lines = [(i, f"2020-10-{12 + day}", 0, 0, count) for i in PEOPLE for day, count in enumerate(old)]
        imported = aged(main={"cases": cases}, cases=rows("id,date,0-19,20-59,60+", lines))
        assert f"age-cases.csv: {kind} from" in " ".join(imported.notes.readings)


def test_cases_by_age_from_another_time_are_used_with_a_warning(aged):
    imported = aged(cases=CASES_BY_AGE["columns"].replace("2020-10-12", "2020-08-03"))
    assert "those of the week from 2020-08-03" in " ".join(imported.instance.settings.account.day_zero)


def test_a_setting_is_the_same_in_any_spelling(aged):
    text = long_contacts(home=1).replace("home", "Home.", 1).replace("home", "ｈｏｍｅ", 1)
    assert aged(contacts=text).instance.ages.settings == ("home",)


def test_what_is_assumed_for_a_missing_table_is_stored_for_the_report(aged):
    account = aged(contacts=None, severity=None).instance.settings.account
    cautions = " ".join(text for table in account.tables for text in table.cautions)
    assert all(words in cautions for words in ("--severity", "--age-contacts", "without cases by age"))


def test_severity_in_per_cent_is_a_share(aged):
    instance = aged(severity="age,IFR (%)\n0-19,0.01\n20-59,0.2\n60+,5\n").instance
    np.testing.assert_allclose(instance.ages.fatality, [0.0001, 0.002, 0.05])


MANY_SETTINGS = long_contacts(**{f"place{number}": 1 for number in range(17)})
FAULTS = {
    "0-24 and 20-59 overlap": {"population": long_people(("0-24", "20-59", "60+"))},
    "no band holds the ages 20-29": {"severity": SEVERITY.replace("20-59", "30-59")},
    "'young' is no age band": {"severity": SEVERITY.replace("0-19", "young")},
    r"no population aged 60\+ in 05113": {"population": long_people().replace("05113,60+,200\n", "")},
    "people are negative": {"population": long_people().replace(",700", ",-700")},
    "has no ages": {"population": "id,population\n05112,1000\n05113,2000\n11000,4000\n"},
    "row 2: the number of contacts is empty or negative": {"contacts": square(MATRIX).replace(",5.0", ",-5.0")},
    "repeats a setting and pair of ages": {"contacts": long_contacts(home=1) + "home,0-19,0-19,1\n"},
    "all contacts are 0": {"contacts": square(0 * MATRIX)},
    "17 settings, and the limit is 16": {"contacts": MANY_SETTINGS},
    "80 bands, and the limit is 24": {"groups": ",".join(map(str, range(80)))},
    r"no band holds the ages 60\+": {"severity": SEVERITY.replace("60+,0.05,0.1\n", "")},
    "--age-groups: the age bands 0-30 and 20-59 overlap": {"groups": "0-30,20-59,60+"},
    "must be a share from 0 to 1": {"severity": SEVERITY.replace("0.05", "5")},
    "name it with --fatality-column": {"severity": SEVERITY.replace("fatality,icu", "deaths_a,deaths_b")},
}


@pytest.mark.parametrize("message", FAULTS)
def test_a_fault_is_named(aged, message):
    with pytest.raises(lo.InputError, match=message):
        aged(**FAULTS[message])
