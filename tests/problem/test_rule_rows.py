from itertools import product

import numpy as np
import pytest
from scipy import sparse

from lockdown_opt import InputError, Plan
from lockdown_opt.constraints.decisions import decision_costs
from lockdown_opt.constraints.rule_rows import rule_abiding_schedule, rule_conflicts, unit_classes
from tests.small import RULES, random_instance


def one_district(periods=6, interval=1, kinds=1, **rules):
    measures = [{"name": f"m{k}", "effect": 0.2, "cost_per_person": 1 + k} for k in range(kinds)]
    horizon = {"planned_days": periods * interval, "total_days": periods * interval, "decision_interval": interval}
    return random_instance(0, "one_district").replace(measures=measures, horizon=horizon, rules=rules)


def conflicts(instance, **changes):
    """What is said about these rules, whether the constructor refuses them or not."""
    try:
        return rule_conflicts(instance.replace(**changes).rule_book)
    except InputError as error:
        return error.problems


def schedules(instance):
    shape = instance.rule_book.fixed.shape
    return np.array(list(product((0, 1), repeat=int(np.prod(shape))))).reshape(-1, *shape)


def allowed_by_checks(instance, candidates):
    return np.array([not instance.rule_book.violations(Plan.from_periods(instance, y)) for y in candidates])


def allowed_by_rows(instance, candidates):
    allowed = np.ones(len(candidates), bool)
    for units, rules in unit_classes(instance.rule_book):
        for unit in units if rules else ():
            y = candidates[:, unit]
            before = np.broadcast_to(instance.rule_book.was_active[unit], (len(y), 1, y.shape[2]))
            starts = np.diff(y, axis=1, prepend=before).clip(min=0)
            values = sparse.vstack([rule.matrix for rule in rules]) @ np.hstack([y, starts]).reshape(len(y), -1).T
            allowed &= (np.concatenate([rule.limit for rule in rules]) >= values.T).all(axis=1)
    return allowed


@pytest.mark.parametrize("feature", [*RULES, "effects_above_half"])
def test_rows_allow_the_schedules_that_the_check_allows(feature):
    instance = random_instance(0, feature, "short_interval")
    candidates = np.random.default_rng(0).permutation(schedules(instance))[:250]
    assert (allowed_by_rows(instance, candidates) == allowed_by_checks(instance, candidates)).all()


@pytest.mark.parametrize("seed", range(40))
def test_run_rules_with_a_past_agree_with_enumeration(seed):
    rng = np.random.default_rng(seed)
    interval = int(rng.integers(1, 4))
    highest = {"min_on_days": 4 * interval, "min_off_days": 4 * interval, "max_switches": 5, "max_days": 6 * interval}
    rules = {key: int(rng.integers(top)) for key, top in highest.items() if rng.random() < 0.6}
    past = {key: int(rng.integers(1, 4)) for key in ("days", "switches_used", "days_used") if rng.random() < 0.7}
    rules["in_force"] = [{"measure": "m0", "active": rng.random() < 0.5, **past}]
    try:
        instance = one_district(6, interval, **rules)
    except InputError as error:
        assert "rules.in_force[1]" in str(error)
        return
    candidates = schedules(instance)
    allowed = allowed_by_checks(instance, candidates)
    assert (allowed_by_rows(instance, candidates) == allowed).all()
    assert bool(rule_conflicts(instance.rule_book)) == (not allowed.any())
    if allowed.any():
        preference = rng.normal(size=candidates.shape[1:])
        for given, weights in ((preference, preference), (None, decision_costs(instance.rule_book))):
            found = rule_abiding_schedule(instance.rule_book, given)
            assert allowed_by_checks(instance, [found]).all()
            assert (found * weights).sum() == pytest.approx((candidates[allowed] * weights).sum(axis=(1, 2, 3)).min())


def test_a_conflict_names_its_rules_and_no_others():
    fixed = [
        {"measure": "m0", "active": True, "first_day": 2, "last_day": 2},
        {"measure": "m1", "active": True},
        {"measure": "m0", "active": False, "first_day": 3, "last_day": 3},
    ]
    (text,) = conflicts(one_district(kinds=2), rules={"fixed": fixed, "min_on_days": 3, "max_switches": 2})
    assert all(part in text for part in ("rules.fixed[1]", "rules.fixed[3]", "rules.min_on_days", "for 00"))
    assert "fixed[2]" not in text
    assert "max_switches" not in text


def test_imposed_measures_cannot_exceed_the_ceiling_on_effects():
    fixed = [{"measure": f"m{k}", "active": True} for k in range(3)]
    (text,) = conflicts(one_district(kinds=3), rules={"fixed": fixed})
    assert "measures.effect" in text


def test_a_measure_that_requires_what_excludes_it_is_a_conflict():
    links = [{"requires": "m1"}, {"requires": "m2"}, {"excludes": "m0"}]
    measures = [{"name": f"m{k}", "effect": 0.1, "cost_per_person": 1, **link} for k, link in enumerate(links)]
    (text,) = conflicts(one_district(), measures=measures)
    assert all(key in text for key in ("measures[1].requires", "measures[2].requires", "measures[3].excludes"))


def test_pasts_that_are_simple_to_continue_need_no_rows(monkeypatch):
    monkeypatch.setattr("lockdown_opt.constraints.rule_rows._run_rules", None)
    pasts = [{"measure": "m0", "days": 1}, {"measure": "m1", "days": 9, "switches_used": 2}]
    pasts = [{"active": True, **past} for past in pasts]
    instance = one_district(kinds=2, min_on_days=3, max_switches=2, in_force=pasts)
    assert rule_conflicts(instance.rule_book) == []
    assert rule_abiding_schedule(instance.rule_book)[0].T.tolist() == [[1, 1, 0, 0, 0, 0], [1] * 6]
