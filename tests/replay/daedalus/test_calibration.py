import numpy as np
import pytest

from lockdown_opt import InputError
from lockdown_opt.replay.daedalus import Behaviour, Components, Timeline, calibrate, simulate
from lockdown_opt.replay.daedalus.settings import Feedback


def patients_under(economy, gva, values, months=None, by_age=(1, 1, 1, 1)):
    behaviour = Behaviour(Components.of(gva.to_numpy()[:months]), values[:3], *values[3:], by_age)
    return simulate(economy, Timeline.observed(economy, gva), behaviour).trajectory.set_index("date")["hospital"]


def test_components_are_uncorrelated_with_unit_variance_and_the_first_follows_gdp(monthly_gva):
    gva = monthly_gva.to_numpy()
    scores = Components.of(gva).scores(gva)
    assert np.cov(scores.T, bias=True) == pytest.approx(np.eye(3), abs=1e-9)
    assert np.corrcoef(scores[:, 0], gva.sum(axis=1))[0, 1] > 0.9


def test_known_parameters_are_recovered_and_project_later_months(economy, monthly_gva):
    truth, by_age = (-0.8, -0.4, 0.5, 0.9, -1.0, 0.25), (0.5, 0.6, 0.9, 1)
    patients = patients_under(economy, monthly_gva, truth, months=10, by_age=by_age)
    fit = calibrate(economy, monthly_gva, 0.8 * patients["2020-03":"2020-12"], coverage=0.8, by_age=by_age, starts=2)
    assert fit.estimates["value"].to_numpy() == pytest.approx(truth, abs=1e-4)
    again = Feedback(**dict(zip(fit.estimates["parameter"], truth, strict=True)), months=fit.months, by_age=by_age)
    assert again.behaviour(economy).changing(economy.gva) == pytest.approx(
        fit.behaviour.changing(economy.gva), rel=1e-3
    )
    assert fit.hospital["modelled"].to_numpy() == pytest.approx(0.8 * patients.to_numpy(), rel=1e-3)


def test_with_noise_the_truth_lies_within_three_standard_errors(economy, monthly_gva):
    truth = (-1.2, 0.5, 0.2, 0.7, -0.8, 0.3)
    patients = patients_under(economy, monthly_gva, truth, months=12)["2020-03-15":"2021-02"]
    noisy = patients * np.random.default_rng(0).lognormal(0, 0.05, len(patients))
    fit = calibrate(economy, monthly_gva, noisy, starts=2)
    off = np.abs(fit.estimates["value"].to_numpy() - truth)
    assert fit.error == pytest.approx(0.05, rel=0.15)
    assert (off < 3 * fit.estimates["standard_error"]).all()
    assert off.max() < 0.1


def test_data_that_cannot_support_a_fit_are_refused(economy, monthly_gva):
    patients = patients_under(economy, monthly_gva, (0, 0, 0, 0.5, 0, 0.5))
    for gva, data, words in (
        (monthly_gva, patients[100:105], "at least 12"),
        (monthly_gva[:6], patients, "add the GVA of those months"),
        (monthly_gva, patients[:"2020-04"], "fewer than 3 independent ways"),
    ):
        with pytest.raises(InputError, match=words):
            calibrate(economy, gva, data)
