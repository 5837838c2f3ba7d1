from dataclasses import replace
from datetime import date

import numpy as np
import pytest

import lockdown_opt as lo
from lockdown_opt.epidemic.engine import EXPOSED, INFECTED, NEW, SUSCEPTIBLE, blank_intensity
from lockdown_opt.epidemic.step import simulate_path
from lockdown_opt.networks.calibrate import calibrate
from lockdown_opt.networks.cases import AgeCases, Cases
from lockdown_opt.networks.fit import Window
from lockdown_opt.networks.generate import generate
from lockdown_opt.networks.state import History
from lockdown_opt.problem.score import evaluate

FIRST, DAY_ZERO, ROW = date(2020, 8, 31), date(2020, 10, 25), 55  # from a Monday
WEEKDAYS = np.array([0.8, 1.2, 1.3, 1.2, 1.1, 0.9, 0.5])
RATE = 0.25


def epidemic(r0=1.6, plan=lo.Plan.none, prevalence=1e-4):
    """The exact course of a known instance, and the cases that it reports without noise."""
    truth = generate(8, r0=r0, prevalence=prevalence, planned_days=70, total_days=70)
    outcome = evaluate(truth, plan(truth))
    reports = RATE * outcome.new[0, 1:] * truth.population * np.tile(WEEKDAYS, 10)[:, None]
    return outcome, Cases(truth.ids, FIRST, reports, RATE * (1 - outcome.susceptible[0, 0]) * truth.population)


def fitted(cases, **keywords):
    return calibrate(generate(8, r0=1.0), cases, RATE, **{"day": DAY_ZERO, **keywords})


@pytest.mark.parametrize(("r0", "prevalence"), [(0.8, 0.01), (1.6, 1e-4), (2.4, 1e-4)])
def test_transmission_state_and_weekdays_are_recovered(r0, prevalence):
    outcome, cases = epidemic(r0, prevalence=prevalence)
    calibration = fitted(cases)
    districts = calibration.instance.districts
    np.testing.assert_allclose(calibration.instance.contact_matrix.sum(axis=1), 0.1 * r0, rtol=0.03)
    np.testing.assert_allclose(districts["infected"], outcome.infected[0, ROW + 1], rtol=0.03)
    np.testing.assert_allclose(calibration.fit.weekdays, WEEKDAYS, rtol=0.01)
    assert calibration.later[0].errors["model"] < 0.01 < calibration.later[0].errors["naive"]


def test_the_fitted_instance_simulates_the_forecast():
    calibration = fitted(epidemic()[1])
    instance = calibration.instance
    new = evaluate(instance, lo.Plan.none(instance)).new[0, 1:8] * instance.population
    np.testing.assert_allclose(RATE * new * calibration.fit.weekdays[:, None], calibration.fit.forecast[:7], rtol=1e-5)
    assert instance.horizon.start_date == DAY_ZERO


def test_measures_in_force_are_taken_out_of_transmission():
    cases = epidemic(4.0, lo.Plan.all, 1e-3)[1]
    in_force = generate(8).measure_names
    assert fitted(cases, in_force=in_force).fit.transmission == pytest.approx(4.0, rel=0.03)
    assert fitted(cases).fit.transmission == pytest.approx(4.0 * (1 - 2 * 0.33), rel=0.03)
    ruled = generate(8, r0=1.0).replace(rules={"in_force": [{"measure": name} for name in in_force]})
    assert calibrate(ruled, cases, RATE, day=DAY_ZERO).fit.transmission == pytest.approx(4.0, rel=0.03)


def test_later_days_score_the_fit_but_do_not_change_it():
    cases = epidemic()[1]
    doubled = replace(cases, new=cases.new * np.where(np.arange(70) > ROW, 2, 1)[:, None])
    one, other = fitted(cases), fitted(doubled)
    assert one.instance.contacts.equals(other.instance.contacts) and one.scenarios(5) == other.scenarios(5)
    assert other.later[0].errors["model"] == pytest.approx(0.5, abs=0.01)
    assert other.later[1].totals["naive"] == pytest.approx(cases.new[ROW - 6 : ROW + 1].sum())


def test_without_later_days_earlier_fits_are_scored():
    calibration = fitted(epidemic()[1], day=None)
    assert not calibration.later and len(calibration.earlier) == 6
    assert calibration.table().query("phase == 'forecast'")["reported"].isna().all()


def test_the_gradient_agrees_with_finite_differences():
    window = Window(History(generate(8), epidemic()[1], RATE), ROW, 16, np.tile(np.linspace(0, 0.6, 8), (3, 1)))
    point = np.random.default_rng(0).normal(0, 0.2, 16)
    slopes = [(window.loss(point + step)[0] - window.loss(point - step)[0]) / 2e-6 for step in 1e-6 * np.eye(16)]
    np.testing.assert_allclose(window.loss(point)[1], slopes, rtol=1e-5, atol=1e-3)


def test_the_sampling_error_matches_the_scatter_of_noisy_fits():
    cases, instance, random = epidemic()[1], generate(8), np.random.default_rng(0)
    noisy = (replace(cases, new=random.poisson(cases.new).astype(float)) for _ in range(40))
    fits = [Window(History(instance, sample, RATE), ROW, 14, np.zeros((3, 8))).fit(1) for sample in noisy]
    stated = np.mean([fit.sampling_error for fit in fits])
    assert 0.7 < stated / np.std([np.log(fit.transmission) for fit in fits]) < 1.6


def test_scenarios_span_the_uncertainty_and_widen_when_growth_changes():
    cases = epidemic()[1]
    kinked = replace(cases, new=cases.new * np.exp(-0.06 * np.maximum(0, np.arange(70) - 35))[:, None])
    steady, changing = fitted(cases), fitted(kinked, reporting_range=(0.125, 0.5))
    assert changing.spread > 4 * steady.spread
    scenarios = changing.instance.replace(scenarios=changing.scenarios(50)).scenarios
    transmission, infected = np.log([[s.transmission, s.infected] for s in scenarios]).T
    assert transmission.std() == pytest.approx(changing.spread, rel=0.05)
    assert np.exp([infected.min(), infected.max()]) == pytest.approx([0.5, 2], rel=0.02)
    assert abs(np.corrcoef(transmission, infected)[0, 1]) < 0.15


def test_silent_districts_and_weekends_are_fitted():
    cases = epidemic()[1]
    reports = cases.new * np.tile([1, 1, 1, 1, 1, 0, 0], 10)[:, None] * (np.arange(8) > 0)
    fit = fitted(replace(cases, new=reports)).fit
    assert fit.transmission == pytest.approx(1.6, rel=0.1)
    assert fit.weekdays[5:].max() < 0.01


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"window": 7}, "--window"),
        ({"day": date(2020, 9, 2)}, "from 2020-09-13 on"),
        ({"in_force": ["event_bans"]}, "did you mean 'event_ban'"),
        ({"reporting_range": (0.3, 0.6)}, "--reporting-range"),
        ({"forecast_days": 0}, "--forecast-days"),
    ],
)
def test_bad_options_are_named(change, message):
    with pytest.raises(lo.InputError, match=message):
        fitted(epidemic()[1], **change)


def test_a_window_without_cases_is_refused():
    with pytest.raises(lo.InputError, match="has 0 cases"):
        fitted(epidemic(prevalence=0)[1])


def aged_epidemic(children=1.0):
    """With ages and a latent stage. `children` is a factor on their susceptibility, which the fit is not told."""
    usual = generate(6, r0=1.5, prevalence=1e-4, planned_days=70, total_days=70, ages=True)
    weights = usual.tables["age_contacts"]
    weights.loc[weights["age_group"] == "0-14", "weight"] *= children
    truth = usual.replace(age_contacts=weights)
    states = simulate_path(truth.engine, blank_intensity(truth.engine)).states[0]
    reports = RATE * states[1:, NEW] * truth.ages.people * np.tile(WEEKDAYS, 10)[:, None, None]
    earlier = RATE * ((1 - states[0, SUSCEPTIBLE]) * truth.ages.people).sum(axis=0)
    by_age = AgeCases(FIRST, reports.reshape(10, 7, 5, 6).sum(axis=1))
    return truth, states[ROW + 1], Cases(truth.ids, FIRST, reports.sum(axis=1), earlier, by_age=by_age)


@pytest.mark.parametrize(("children", "has_cases_by_age"), [(1.0, False), (0.5, True)])
def test_contacts_and_state_are_recovered_for_each_age_group(children, has_cases_by_age):
    truth, state, cases = aged_epidemic(children)
    cases = cases if has_cases_by_age else replace(cases, by_age=None)
    instance = calibrate(generate(6, r0=1.0, ages=True), cases, RATE, day=DAY_ZERO).instance
    rates = [each.ages.contacts * each.contact_matrix.sum(axis=1)[0] for each in (instance, truth)]
    np.testing.assert_allclose(*rates, rtol=0.05)
    carriers = [EXPOSED, INFECTED]
    np.testing.assert_allclose(instance.engine.start[0, carriers], state[carriers], rtol=0.05)


def test_the_gradient_with_ages_agrees_with_finite_differences():
    truth, _, cases = aged_epidemic()
    window = Window(History(truth, cases, RATE), ROW, 16, np.tile(np.linspace(0, 0.6, 6), (5, 1)))
    point = np.random.default_rng(0).normal(0, 0.2, 19)
    slopes = [(window.loss(point + step)[0] - window.loss(point - step)[0]) / 2e-6 for step in 1e-6 * np.eye(19)]
    np.testing.assert_allclose(window.loss(point)[1], slopes, rtol=1e-5, atol=1e-3)
