import pandas as pd
import pytest

from lockdown_opt import InputError
from lockdown_opt.replay.daedalus import load_economy, load_gva, load_openings, load_patients, simulate


def edit(file, old, new):
    text = file.read_text()
    assert old in text
    file.write_text(text.replace(old, new, 1))


def test_tables_saved_by_a_german_excel_and_in_another_order_give_the_same_economy(economy, monthly_gva, folder):
    for file in folder.glob("*.csv"):
        table = pd.read_csv(file)
        if file.stem in ("io_net_flows", "community_contacts_4"):
            table = table.iloc[::-1, ::-1].assign(remarks="checked")
        text = table.rename(columns=str.upper).to_csv(index=False, sep=";", decimal=",")
        file.write_text(f"Tabelle für {file.stem}\n\n{text}\n", encoding="cp1252")
    again = load_economy(folder)
    assert (again.parameters, again.currency) == (economy.parameters, "EUR")
    assert (again.net_flows == economy.net_flows).all()
    assert simulate(again).deaths == pytest.approx(simulate(economy).deaths, rel=1e-12)
    assert load_gva(again, folder / "monthly_gva.csv").equals(monthly_gva)


@pytest.mark.parametrize(
    ("name", "old", "new", "words"),
    [
        ("sectors", "workforce", "staff", "add the column workforce"),
        ("sectors", "750000", "many", "row 3: workforce 'many' is not a number"),
        ("sectors", "750000", "7500000", "employ up to"),
        ("sectors", "0.75,0.6,1", "0.75,0.6,0.5", "row 3.*wrong order"),
        ("sectors", "industry,C", "farming,C", "row 3.*repeats"),
        ("age_groups", "65+,2000000,0,1.2,0.25,0.22\n", "", "has 3 age groups"),
        ("age_groups", "0-4,", "90+,", "out of order"),
        ("parameters", "latent_period", "latent_perod", "did you mean 'latent_period'"),
        ("parameters", "t_period_2,245", "t_period_2,100", "must rise"),
        ("parameters", "t_period_2", "t_period_7", "t_period_2: missing"),
        ("io_net_flows", "\nretail,", "\nshops,", "add a row for sector retail"),
        ("io_net_flows", ",retail,", ",shops,", "add or remove retail, shops"),
        ("community_contacts_4", "1.8,1.6", "1.8,", "row 3: the column 20-64 must hold a number"),
    ],
)
def test_a_wrong_table_is_refused_with_its_file_and_the_cause(folder, name, old, new, words):
    edit(folder / f"{name}.csv", old, new)
    with pytest.raises(InputError, match=rf"(?s){name}\.csv.*{words}"):
        load_economy(folder)


def test_problems_in_several_tables_come_in_one_list(folder):
    edit(folder / "sectors.csv", "0.95", "95")
    edit(folder / "parameters.csv", "R0,2.75", "R0,-1")
    with pytest.raises(InputError) as caught:
        load_economy(folder)
    assert len(caught.value.problems) == 2


def test_missing_tables_are_named(tmp_path):
    with pytest.raises(InputError, match=r"has no sectors\.csv, age_groups\.csv"):
        load_economy(tmp_path)


@pytest.mark.parametrize("spelling", ["%m/%Y", "%B %Y", "%b-%y", "01.%m.%Y", "%YM%m"])
def test_months_may_be_spelt_in_several_ways(economy, monthly_gva, folder, spelling):
    file = folder / "monthly_gva.csv"
    table = pd.read_csv(file, parse_dates=["month"])
    table.to_csv(file, index=False, date_format=spelling)
    assert load_gva(economy, file).equals(monthly_gva)


def test_a_month_that_lacks_a_sector_is_named(economy, folder):
    edit(folder / "monthly_gva.csv", "2020-04,farming,380\n", "")
    with pytest.raises(InputError, match="month 2020-04-01 has no row for sector farming"):
        load_gva(economy, folder / "monthly_gva.csv")


def test_hospital_data_are_sorted_and_empty_counts_skipped(tmp_path):
    (tmp_path / "h.csv").write_text("Date;Patients\n22.03.2020;1.580\n21.03.2020;\n20.03.2020;900\n")
    assert load_patients(tmp_path / "h.csv").to_dict() == {
        pd.Timestamp(2020, 3, 20): 900,
        pd.Timestamp(2020, 3, 22): 1580,
    }


def test_a_file_of_several_solutions_needs_a_run(published, uk63):
    with pytest.raises(InputError, match="select one of its runs; use one of A1, A2"):
        load_openings(published["A1"].economy, uk63 / "published_solutions.csv")
