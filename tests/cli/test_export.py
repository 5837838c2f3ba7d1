import highspy
import pytest

from lockdown_opt import save
from lockdown_opt.cli import main
from tests.small import enumerate_optimum, random_instance


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    """With ids that differ only in characters that the formats forbid."""
    instance = random_instance(0, "no_tail", "cap", "min_on")
    ids = dict(zip(instance.ids, ["Köln: a+b", "Koln: a-b", "東京"], strict=False))
    instance = instance.replace(
        districts=instance.districts.replace({"id": ids}), contacts=instance.contacts.replace(ids)
    )
    folder = tmp_path_factory.mktemp("instance")
    save(instance, folder)
    return str(folder), enumerate_optimum(instance).objective


@pytest.mark.parametrize("options", [["--pieces", "2"], ["--model", "compact"]])
@pytest.mark.parametrize("name", ["model.lp", "model.MPS"])
def test_highs_reads_the_relaxation_and_finds_a_lower_bound(example, tmp_path, caplog, name, options):
    folder, optimum = example
    assert main(["export", folder, "--out", str(tmp_path / name), *options]) == 0
    assert not caplog.records
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str((tmp_path / name).rename(tmp_path / name.lower())))
    highs.run()
    assert 0.9 * optimum < highs.getObjectiveValue() <= optimum * (1 + 1e-6)


@pytest.mark.parametrize("name", ["model.lp", "model.mps", "model.nl"])
def test_scip_reads_the_exact_model_and_finds_the_optimum(example, tmp_path, name):
    scip = pytest.importorskip("pyscipopt").Model()
    folder, optimum = example
    assert main(["export", folder, "--out", str(tmp_path / name), "--model", "exact"]) == 0
    scip.hideOutput()
    scip.readProblem(str(tmp_path / name))
    scip.optimize()
    assert scip.getObjVal() == pytest.approx(optimum, rel=1e-5)


@pytest.mark.parametrize("kind", ["exact", "relaxation", "compact"])
def test_a_quota_is_in_every_model_and_in_the_check(tmp_path, capsys, kind):
    save(random_instance(0, "quota"), tmp_path / "instance")
    assert main(["export", str(tmp_path / "instance"), "--out", str(tmp_path / "model.lp"), "--model", kind]) == 0
    assert "rule_quotas(" in (tmp_path / "model.lp").read_text()
    assert main(["check", str(tmp_path / "instance")]) == 0
    assert "quota: measure" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        (["model.txt"], ".lp, .mps or .nl"),
        (["model.lp", "--model", "exakt"], "'exact'"),
        (["model.lp", "--pieces", "0"], "pieces"),
    ],
)
def test_bad_options_write_nothing(tmp_path, monkeypatch, capsys, arguments, advice):
    monkeypatch.chdir(tmp_path)
    assert main(["export", "nrw4-essen", "--out", *arguments]) == 2
    assert advice in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
