import re
import shutil
from datetime import date

import pandas as pd
import pytest

import lockdown_opt as lo
from lockdown_opt.files import instances
from tests.files.stored import INSTANCE, rewrite
from tests.small import FEATURES, random_instance


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(INSTANCE, tmp_path / "copy")


def assert_same(one, other):
    assert one.settings == other.settings
    assert one.tables.keys() == other.tables.keys()
    for kind, table in one.tables.items():
        assert table.astype(object).fillna("").to_dict("list") == other.tables[kind].astype(object).fillna("").to_dict(
            "list"
        )


def problems(folder):
    with pytest.raises(lo.InputError) as caught:
        lo.load(folder)
    return [problem.replace(f"{folder}/", "") for problem in caught.value.problems]


def test_the_stored_format_1_instance_opens_with_all_its_features():
    instance = lo.load(INSTANCE)
    assert instance.ids == ("05315", "05316", "07111")
    assert instance.names[2] == "Koblenz, Stadt"
    assert instance.horizon.start_date == date(2020, 10, 10)
    assert len(instance.tables) == 8
    assert instance.tables["transmission"].to_dict("list") == {"factor": [1, 1.125, 1.25], "day": [1, 4, 7]}
    assert instance.districts[["state", "lat", "icu_beds"]].iloc[0].tolist() == ["NW", 50.938, 1250]
    assert instance.measure_cost[2].tolist() == [950, 0.5 * 113388, 140000]
    assert lo.simulate(instance, "none").objective == pytest.approx(44_522_310, abs=1)


def test_a_folder_its_toml_file_and_an_example_name_all_load(tmp_path, monkeypatch):
    assert_same(lo.load(INSTANCE), lo.load(INSTANCE / "instance.toml"))
    monkeypatch.chdir(tmp_path)
    assert len(lo.load("nrw4-essen").ids) == 4
    shutil.copytree(INSTANCE, "nrw4-essen")
    assert lo.load("nrw4-essen").name == "every-feature"
    with pytest.raises(lo.InputError, match="did you mean 'nrw4-weekly'"):
        lo.load("nrw4-weakly")


@pytest.mark.parametrize("feature", FEATURES[::3])
def test_saving_and_loading_changes_nothing(tmp_path, feature):
    instance = random_instance(0, feature, "scenarios")
    assert_same(lo.load(lo.save(instance, tmp_path)), instance)


def test_every_feature_and_awkward_text_survive_saving(tmp_path):
    instance = lo.load(INSTANCE)
    districts = instance.districts.assign(name=["=1+1", "NA", 'a "b"; c'], population=[496.945, 1e6, 2.5], code="007")
    instance = instance.replace(districts=districts, description='"quoted"\nand \\ more', vaccinations=None)
    assert_same(lo.load(lo.save(instance, tmp_path)), instance)


def test_blocks_can_be_added_to_a_saved_instance(tmp_path):
    lo.save(lo.load("nrw4-essen"), tmp_path)
    with (tmp_path / "instance.toml").open("a") as file:
        file.write('\n[[measures]]\nname = "masks"\neffect = 0.01\ncost_per_person = 0.1\n')
    assert lo.load(tmp_path).measure_names[-1] == "masks"


@pytest.mark.parametrize("without_zeros", ["districts.csv", "contacts.csv"])
def test_tables_saved_by_german_excel_give_the_same_instance(folder, without_zeros):
    for path in folder.glob("*.csv"):
        table = pd.read_csv(path, dtype=str).rename(columns=lambda name: name.replace("_", " ").title())
        table = table.map(lambda cell: re.sub(r"^(\d{4})-(\d\d)-(\d\d)$", r"\3.\2.\1", cell.replace(".", ",")))
        for column in {"Population", "People", "Icu Beds"} & set(table):
            table[column] = [f"{int(cell):,}".replace(",", ".") for cell in table[column]]
        if path.name == without_zeros:
            table = table.map(lambda cell: re.sub(r"^0(\d{4})$", r"\1", cell))
        table.to_csv(path, sep=";", index=False, encoding="cp1252", lineterminator="\r\n")
    assert_same(lo.load(folder), lo.load(INSTANCE))


def test_one_workbook_can_hold_several_tables(folder):
    with pd.ExcelWriter(folder / "data.xlsx") as book:
        for kind in ("contacts", "districts"):
            pd.read_csv(folder / f"{kind}.csv").to_excel(book, sheet_name=kind, index=False)
            rewrite(folder / "instance.toml", f"{kind}.csv", "data.xlsx")
    assert_same(lo.load(folder), lo.load(INSTANCE))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_settings_saved_by_a_windows_editor_give_the_same_instance(folder, encoding):
    text = (folder / "instance.toml").read_text(encoding="utf-8")
    text = text.replace("2020-10-10", '"10.10.2020"').replace('["07111"]', "[7111]")
    (folder / "instance.toml").write_text(text, encoding=encoding, newline="\r\n")
    assert_same(lo.load(folder), lo.load(INSTANCE))


def test_letter_case_does_not_split_a_group(folder):
    rewrite(folder / "districts.csv", "0.98,NW", "0.98,nw")
    assert lo.load(folder).districts["state"].tolist() == ["NW", "NW", "RP"]


def test_the_decimal_key_settles_an_ambiguous_table(folder):
    (folder / "vaccinations.csv").write_text("day,district,people\n1,05315,2.500\n")
    assert problems(folder)[0].startswith("vaccinations.csv, row 2: people '2.500' is ambiguous")
    rewrite(folder / "instance.toml", "[network]", '[network]\ndecimal = "."')
    assert lo.load(folder).tables["vaccinations"]["people"].tolist() == [2.5]


def test_all_problems_come_in_one_list_even_if_a_table_is_unreadable(folder):
    (folder / "effects.csv").unlink()
    rewrite(folder / "instance.toml", "fatality", "fatalty")
    rewrite(folder / "instance.toml", "adherence =", "adherance =")
    rewrite(folder / "instance.toml", "planned_days = 6", "planned_days = 60")
    rewrite(folder / "districts.csv", "0.0025,0.98", "0.5,0.98")
    rewrite(folder / "districts.csv", "0.001,0.99", "0.001,NaN")
    rewrite(folder / "contacts.csv", "05316,05316,0.2", "05316,05999,-0.2")
    found = problems(folder)
    for start in (
        "instance.toml: variation.adherance: unknown key; did you mean 'adherence'?",
        "effects.csv: there is no such file",
        "instance.toml: disease.fatalty: unknown key",
        "instance.toml: horizon: planned_days (60) is above total_days (9)",
        "districts.csv, row 3: susceptible, infected '0.98, 0.5' add up to more than 1",
        "districts.csv, row 4: susceptible 'NaN' is not a finite number",
        "contacts.csv, row 6: rate '-0.2' is out of range",
        "contacts.csv, row 6: source '05999' is not in districts.csv",
    ):
        assert any(problem.startswith(start) for problem in found), start


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format = 1", "format = 2\nnovelty = true", "has format 2, and this release reads formats up to 1; upgrade"),
        ("format = 1", "", "format: missing; write format = 1"),
        ("format = 1", 'format = 1\nsource = "x"', "source: unknown key"),
        ("format = 1", 'format = 1\ncontacts = "x"', "contacts: unknown key"),
        ('contacts = "contacts.csv"', "", "network.contacts: missing"),
        ('"contacts.csv"', "5", "network.contacts: must be text in quotes"),
        ("0.125", "0,125", "line 12.*write numbers with a decimal point"),
        ('["07111"]', "[07111]", "put text and ids in quotes"),
        ("2020-10-10", "10.10.2020", "write the date as in"),
        ("start_date = 2020-10-10", "", "has dates, but the instance has no horizon.start_date"),
        ("total_days = 9", "total_days = 9000000000", "horizon.total_days: must be less than or equal to 3660"),
    ],
)
def test_a_slip_in_the_settings_is_named_with_its_fix(folder, old, new, message):
    rewrite(folder / "instance.toml", old, new)
    (problem,) = problems(folder)
    assert re.search(message, problem)


@pytest.mark.parametrize("key", ["network", "costs", "variation", "horizon", "rules", "limits", "measures"])
@pytest.mark.parametrize("value", ["5", "[1]", "[{ name = [1] }]", "{ group_by = [1], capacity = 2, fixed = [3] }"])
def test_settings_of_the_wrong_shape_are_bad_input(folder, key, value):
    network = "" if key == "network" else 'network = { districts = "districts.csv", contacts = "contacts.csv" }'
    (folder / "instance.toml").write_text(f"format = 1\n{key} = {value}\n{network}")
    assert any(f"instance.toml: {key}" in problem for problem in problems(folder))


def test_saving_replaces_an_earlier_instance_but_never_other_files(tmp_path):
    lo.save(lo.load("nrw4-essen"), tmp_path)
    assert lo.load(lo.save(lo.load("nrw4-weekly"), tmp_path)).name == "nrw4-weekly"
    (tmp_path / "instance.toml").unlink()
    with pytest.raises(lo.InputError, match=r"would replace contacts\.csv, districts\.csv"):
        lo.save(lo.load("nrw4-essen"), tmp_path)


def test_every_bundled_example_loads_under_its_own_name():
    assert {"nrw4-essen", "nrw4-muelheim", "nrw4-weekly"} <= set(instances.examples())
    assert [lo.load(name).name for name in instances.examples()] == instances.examples()


def test_a_table_whose_days_and_dates_disagree_is_refused(folder):
    name = instances.read_toml(folder / "instance.toml")["variation"]["transmission"]
    (folder / name).write_text("day,date,factor\n0,2020-10-10,1\n2,2020-10-13,0.9\n")
    with pytest.raises(lo.InputError, match="row 3: day is 2, but date 2020-10-13 is day 3"):
        lo.load(folder)


@pytest.fixture
def aged(tmp_path):
    instance = random_instance(0, "ages", "latent", "stay", "imported")
    measures = [{"name": "shielding", "effect": {"home": 0.1}, "age_groups": ["40+"], "cost_per_person": 1}]
    return lo.save(instance.replace(measures=measures), tmp_path / "aged")


def test_settings_and_age_groups_are_found_in_any_letter_case_and_with_any_dash(aged):
    before = lo.load(aged)
    rewrite(aged / "instance.toml", '"home"', '"Home"')
    rewrite(aged / "instance.toml", "home = ", "HOME = ")
    rewrite(aged / "instance.toml", '"40+"', '"40 +"')
    rewrite(aged / "age_contacts.csv", "work,40+", "Work,40+")
    rewrite(aged / "age_population.csv", "0-39", "0 – 39")
    assert_same(lo.load(aged), before)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("home = ", "Home = 0.2\nhome = ", "there is no setting 'Home'"),
        ("population = ", "populations = ", "ages.populations: unknown key; did you mean 'population'"),
    ],
)
def test_a_slip_in_the_age_settings_is_named(aged, old, new, message):
    rewrite(aged / "instance.toml", old, new)
    with pytest.raises(lo.InputError, match=message):
        lo.load(aged)
