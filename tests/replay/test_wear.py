import numpy as np
import pytest

import lockdown_opt as lo
from lockdown_opt.replay.wear import COLUMN, with_wear, without_wear
from tests.small import random_instance


@pytest.mark.parametrize("features", [(), ("adherence",)])
def test_wear_can_be_taken_off_again_after_saving_and_loading(features, tmp_path):
    instance = random_instance(1, *features)
    compliance = np.random.default_rng(0).random(instance.course.adherence.shape)
    worn = lo.load(lo.save(with_wear(instance, compliance), tmp_path))
    assert worn.course.adherence == pytest.approx(instance.course.adherence * compliance)
    assert (without_wear(worn).course.adherence == instance.course.adherence).all()
    assert without_wear(worn).tables.keys() == instance.tables.keys()


def test_only_the_optimisers_model_sees_the_wear():
    instance = random_instance(1, "adherence")
    worn = with_wear(instance, np.full(instance.course.adherence.shape, 0.5))
    before, after = (lo.replay(one, "all", models=["sird", "fatigue"]).iloc[[0, 4]] for one in (instance, worn))
    assert after.deaths.tolist() == pytest.approx([lo.simulate(worn, "all").deaths, before.deaths[4]])
    assert after.compliance[0] == pytest.approx(0.5)


def test_a_damaged_record_is_refused():
    instance = random_instance(1)
    with pytest.raises(lo.InputError, match="pairs of day and factor"):
        without_wear(instance.replace(districts=instance.districts.assign(**{COLUMN: "high"})))
