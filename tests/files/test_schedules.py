import pytest

import lockdown_opt as lo
from lockdown_opt.files.schedules import read_schedule
from tests.files.stored import INSTANCE
from tests.report.samples import towns as ring

RUNS = [["05315", "events", 1, 2], ["07111", "curfew", 4, 4]]


@pytest.fixture(scope="module")
def instance():
    return lo.load(INSTANCE)


def read(tmp_path, instance, text):
    (tmp_path / "plan.csv").write_text(text, encoding="utf-8")
    return read_schedule(tmp_path / "plan.csv", instance).runs.to_numpy().tolist()


@pytest.mark.parametrize(
    "text",
    [
        "day,district,measure\n1,05315,events\n2,05315,events\n4,07111,curfew\n",
        "Day;District;Measure;Active\n1;5315;Events;WAHR\n2;5315;events;1\n3;5315;events;no\n4;7111;curfew;x\n",
        "date,district,measure\n11.10.2020,05315,events\n12.10.2020,05315,events\n14.10.2020,07111,curfew\n",
        "district,measure,first_day,last_day,why\n05315,events,1,2,fair\n07111,curfew,4,4,\n",
        "district;measure;First Date;Last Date\nKöln;events;2020-10-11;2020-10-12\n"
        "Koblenz, Stadt;curfew;14.10.20;14.10.20\n",
        "district,measure,first_day,last_day\n05315,events,10/11/2020,10/12/2020\n07111,curfew,10/14/2020,10/14/2020\n",
        "district,measure,first_day,last_day\n05315,events,1,1\n05315,events,1,2\n07111,curfew,4,4\n",
    ],
)
def test_days_runs_dates_and_names_all_give_the_same_plan(tmp_path, instance, text):
    assert read(tmp_path, instance, text) == RUNS


def test_a_run_can_cover_all_districts_and_another_can_make_an_exception(tmp_path, instance):
    text = "district,measure,first_day,last_day,active\n05316,events,3,6,0\nAll,events,1,4,1\n"
    assert read(tmp_path, instance, text) == [
        ["05315", "events", 1, 4],
        ["05316", "events", 1, 2],
        ["07111", "events", 1, 4],
    ]


def test_a_schedule_without_rows_is_the_plan_without_measures_and_a_warning_says_so(tmp_path, instance, caplog):
    assert read(tmp_path, instance, "day,district,measure,active\n") == []
    assert read(tmp_path, instance, "district,measure,first_day,last_day\n") == []
    assert caplog.text.count("plan.csv has a header but no rows") == 2


def test_all_faults_of_typed_runs_are_listed_by_row(tmp_path, instance):
    with pytest.raises(lo.InputError) as caught:
        read(tmp_path, instance, "district,measure,first_day,last_day\nBonn,events,4,2\n05315,masks,1.5,7\n")
    assert [problem.split("plan.csv, ")[1].split(";")[0] for problem in caught.value.problems] == [
        "row 3: last_day '7' is out of range",
        "row 2: district 'Bonn' is not in the instance's districts",
        "row 3: measure 'masks' is not in the instance's measures",
        "row 2: first_day, last_day '4.0, 2.0' are in the wrong order",
        "row 3: first_day '1.5' must be a whole number",
    ]


def test_a_misnamed_active_column_does_not_switch_everything_on(tmp_path, instance):
    with pytest.raises(lo.InputError, match="aktiv looks like the column 'active'"):
        read(tmp_path, instance, "day,district,measure,aktiv\n1,05315,events,0\n")


BOTH = "district,measure,first_day,last_day,first_date,last_date\n"


def test_days_and_dates_may_stand_side_by_side_and_either_may_be_left_empty(tmp_path, instance):
    assert read(tmp_path, instance, BOTH + "05315,events,1,2,2020-10-11,\n07111,curfew,,,14.10.20,14.10.20\n") == RUNS


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (BOTH + "05315,events,1,4,2020-10-11,2020-10-12\n", "row 2: last_day is 4, but last_date 2020-10-12 is day 2"),
        ("day,date,district,measure\n1,12.10.2020,05315,events\n", "row 2: day is 1, but date 12.10.2020 is day 2"),
        ("day,district,name,measure\n1,07111,Köln,events\n", "row 2: district 07111 is Koblenz, Stadt, but name is K"),
        ("day,last_day,district,measure\n1,3,05315,events\n", "both for single days and for runs"),
    ],
)
def test_two_columns_that_contradict_each_other_are_refused(tmp_path, instance, text, message):
    with pytest.raises(lo.InputError, match=message):
        read(tmp_path, instance, text)


def test_columns_that_cannot_count_are_ignored_with_a_warning(tmp_path, instance, caplog):
    assert read(tmp_path, instance, "district,measure,first_day,last_day,days\n05315,events,1,2,5\n") == RUNS[:1]
    assert "row 2: days is not the length of the run" in caplog.text
    assert read(tmp_path, lo.load("nrw4-essen"), "day,date,district,measure\n1,2020-10-11,Essen,event_ban\n")
    assert "date is ignored, as the instance has no horizon.start_date" in caplog.text


@pytest.mark.parametrize(
    "text",
    [
        "measure,first_date,last_date\nevents,2020-10-11,2020-10-12\n",
        "date,measure\n2020-10-11,events\n",
        "measure,day\n",
    ],
)
def test_the_message_for_a_missing_column_lists_the_files_own_columns(tmp_path, instance, text):
    with pytest.raises(lo.InputError) as caught:
        read(tmp_path, instance, text)
    assert str(caught.value).endswith(f"add the column district (found: {text.split()[0].replace(',', ', ')})")


@pytest.mark.parametrize(
    ("column", "place", "expected"),
    [("district", "north", [0, 1]), ("district", "Mülheim", [2]), ("state", "Mülheim", [2, 3])],
)
def test_a_state_stands_for_its_districts(tmp_path, column, place, expected):
    instance = ring(columns={"state": ["North", "North", "Mülheim", "Mülheim"]})
    file = tmp_path / "typed.csv"
    for days, values in (("first_day,last_day", "2,2"), ("day", "2")):
        file.write_text(f"{column},measure,{days}\n{place},event_ban,{values}\n", encoding="utf-8")
        assert read_schedule(file, instance).active[1, :, 1].nonzero()[0].tolist() == expected
    file.write_text(f"{column},measure,day\nSouth,event_ban,2\n")
    with pytest.raises(lo.InputError, match="South"):
        read_schedule(file, instance)
