from dataclasses import replace

import numpy as np
import pytest

import lockdown_opt as lo
from lockdown_opt.cli import main
from lockdown_opt.report import rivals
from tests.report.samples import Page, staged, towns


def nearly_uniform(instance, days_off):
    """As if solved: all measures, but for the first district's last days."""
    active = lo.Plan.all(instance).active.copy()
    active[-days_off:, 0] = False
    result = lo.simulate(instance, lo.Plan.from_arrays(instance, active, 1))
    return replace(result, method="auto", lower_bound=0.9 * result.objective)


def test_the_page_leads_with_a_uniform_plan_and_compares_other_instances_with_a_note(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lo.save(nearly_uniform(towns(), 1), "plan")
    lo.save(lo.simulate(towns(), "none"), "what was done")
    lo.save(staged(towns(costs={"infected_per_day": 50})), "cheaper")
    assert main(["report", "plan", "--compare", "what was done", "cheaper"]) == 0
    text = Page(tmp_path / "plan/report.html").text
    everywhere = lo.simulate(towns(), "all").objective
    for expected in (
        "This is the simplest plan that is nearly as good",
        f"Its total cost, {everywhere / 1e6:.4g} million,",
        "what was done a given schedule",
        "* cheaper belongs to another instance, which differs in costs.infected_per_day (50 against 100).",
        f"On this one, its schedule costs {staged(towns()).objective / 1e6:.4g} million",
    ):
        assert expected in text
    assert "what was done *" not in text


def test_a_uniform_plan_does_not_lead_if_it_is_much_dearer_or_breaks_a_rule():
    dear = nearly_uniform(towns(costs={"infected_per_day": 0}, disease={"fatality": 0}), 6)
    everywhere = lo.simulate(dear.instance, "all")
    assert rivals.simplest(dear, [rivals.Rival("all", everywhere, dear.instance)]) is None
    forbidden = {"measure": "event_ban", "active": False, "districts": towns().ids[:1], "first_day": 6}
    ruled = nearly_uniform(towns(rules={"fixed": [forbidden]}), 1)
    assert rivals.simplest(ruled, rivals.gather(ruled, None, [lo.simulate(towns(), "all")])[:1]) is None


def test_differences_name_keys_and_tables_but_not_labels():
    instance = towns()
    assert not list(rivals.differences(instance, towns(name="other", title="Other", costs={"currency": "€"})))
    other = instance.replace(
        districts=instance.districts.assign(population=np.arange(4) + 1e4), rules={"min_on_days": 2}
    )
    assert list(rivals.differences(instance, other)) == ["rules.min_on_days (2 against none)", "the table of districts"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["other"], "write --compare before it"),
        (["--compare", "missing"], "missing: is not a result"),
        (["--compare", ".", "."], "given twice"),
    ],
)
def test_bad_comparisons_are_explained(tmp_path, monkeypatch, capsys, arguments, message):
    monkeypatch.chdir(lo.save(staged(towns()), tmp_path))
    assert main(["report", ".", *arguments]) == 2
    assert message in capsys.readouterr().err
