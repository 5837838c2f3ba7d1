import lockdown_opt as lo
from tests.cli.running import run
from tests.files.stored import INSTANCE
from tests.problem.towns import towns


def test_r0_and_the_connected_parts_are_those_worked_out_by_hand(capsys, tmp_path):
    # A and B alone have the matrix [[0.3, 0.1], [0.2, 0.2]], with the eigenvalues 0.4 and 0.1.
    code, out, _ = run(capsys, "check", lo.save(towns(), tmp_path))
    assert code == 0
    assert "R0         2.00" in out
    assert "2 connected parts, of 2, 1 districts" in out
    assert "3 districts, 6,000 people, 5 contacts" in out


def test_limits_and_rules_are_listed(capsys):
    out = run(capsys, "check", INSTANCE).out
    for part in ("- incidence = 2,500", "- curfew: excludes = [schools]", "decide as 2 units", "2: mild, severe"):
        assert part in out


def test_likely_slips_get_a_warning(capsys, tmp_path):
    instance = towns()
    instance = instance.replace(districts=instance.districts.assign(infected=0), contacts=instance.contacts[:4])
    out = run(capsys, "check", lo.save(instance, tmp_path)).out
    assert "Warning: nobody is infected" in out
    assert "Warning: no infection spreads within C" in out


def test_an_invalid_instance_gives_exit_code_2_and_its_problems(capsys, tmp_path):
    (tmp_path / "instance.toml").write_text("format = 1\n")
    code, out, err = run(capsys, "check", tmp_path)
    assert (code, out) == (2, "")
    assert err.startswith("Error: 6 problems:\n- ")
