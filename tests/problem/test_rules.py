import pytest

from tests.problem.towns import measures, parts, plan_of, towns


def broken(instance, **days):
    found = instance.rule_book.violations(plan_of(instance, **days))
    return [(violation.key, violation.place, violation.day) for violation in found]


def past(**state):
    return [{"measure": "masks", "districts": ["A"], **state}]


@pytest.mark.parametrize(
    ("rules", "kept", "not_kept", "day"),
    [
        ({"min_on_days": 3}, "111001", "011000", 4),
        ({"min_off_days": 3}, "010001", "100100", 4),
        ({"max_switches": 2}, "011100", "101111", 3),
        ({"max_days": 3}, "101010", "110011", 6),
        ({"min_on_days": 3, "in_force": past(days=1)}, "110000", "100000", 2),
        ({"min_on_days": 3, "in_force": past()}, "000000", "010000", 3),
        ({"min_off_days": 3, "in_force": past(active=False, days=2)}, "011111", "111111", 1),
        ({"max_switches": 2, "in_force": past(switches_used=1)}, "111000", "011111", 2),
        ({"max_days": 3, "in_force": past(days_used=2)}, "100000", "100001", 6),
        ({"fixed": past(active=True, first_day=2, last_day=3)}, "011000", "110111", 3),
        ({"fixed": past(active=False, first_day=5)}, "111100", "000001", 6),
    ],
)
def test_a_rule_breaks_on_the_day_worked_out_by_hand(rules, kept, not_kept, day):
    instance = towns(rules=rules)
    assert broken(instance, A=kept) == []
    assert broken(instance, A=not_kept) == [(f"rules.{next(iter(rules))}", "A", day)]


def test_a_measures_own_rule_overrides_the_general_one():
    instance = towns(rules={"max_days": 1}, measures=measures(curfew={"max_days": 2}))
    assert broken(instance, B="320000") == []
    assert broken(instance, B="332000") == [("rules.max_days", "B", 2), ("measures[2].max_days", "B", 3)]


def test_decisions_hold_for_a_whole_interval_and_so_do_fixed_ones():
    instance = towns(horizon={"decision_interval": 3}, rules={"fixed": past(active=True, first_day=3, last_day=3)})
    assert broken(instance, A="111000") == []
    assert broken(instance, A="001111") == [("horizon.decision_interval", "A", 3), ("rules.fixed", "A", 1)]


@pytest.mark.parametrize(
    ("masks", "key", "kept", "not_kept", "tail"),
    [
        ({"requires": "curfew"}, "measures[1].requires", "320000", "310000", [0.6, 0.5]),
        ({"excludes": "curfew"}, "measures[1].excludes", "120000", "130000", [0.6, 0.5]),
        ({"effect": 0.4}, "measures.effect", "120000", "130000", [1, 0.6]),
    ],
)
def test_rules_between_measures_bind_on_each_day_and_in_the_tail(masks, key, kept, not_kept, tail):
    instance = towns(measures=measures(masks))
    assert broken(instance, C=kept, tail=[0.5, 0.5]) == []
    assert broken(instance, C=not_kept, tail=tail) == [(key, "C", 2), (key, "", None)]


def test_groups_that_share_a_district_act_as_one_and_an_empty_label_is_no_group():
    districts = parts()["districts"].assign(state=["north", "north", ""])
    instance = towns(districts=districts, rules={"group_by": "state"})
    assert broken(instance, A="110000", B="110000") == []
    assert broken(instance, A="110000", B="100000") == [("rules.groups", "B", 2)]
    assert instance.replace(rules={"groups": [{"name": "g", "districts": ["B", "C"]}]}).rule_book.unit_count == 1
