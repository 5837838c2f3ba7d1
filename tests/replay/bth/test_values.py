import numpy as np
import pytest

from lockdown_opt import InputError
from lockdown_opt.replay.bth.country import run_ensemble
from lockdown_opt.replay.bth.parameters import Parameters
from lockdown_opt.replay.bth.values import AgentValues


def drawn(**changes):
    return AgentValues(Parameters(**changes)).draw(np.random.default_rng(0))


def test_the_mixed_case_draws_from_the_ranges_of_figure_2b():
    populations, authorities = drawn(case="mixed")
    assert populations.min(axis=1) == pytest.approx([-1.5, -100.5, -0.5], abs=0.01)
    assert populations.max(axis=1) == pytest.approx([-0.5, -99.5, 0.5], abs=0.01)
    assert np.abs(authorities.T - [-1, -10, 0]).max() <= 0.5


@pytest.mark.parametrize(
    "content",
    [
        b"row,column,health,compliance\n2,3,-7.5,\n",
        "Werte\n\nRow;Column;Health;Compliance;Note\n2;3;-7,5;;Köln\n".encode("cp1252"),
    ],
)
def test_a_table_sets_the_values_it_has_and_no_others(tmp_path, content):
    (tmp_path / "cells.csv").write_bytes(content)
    expected = drawn()[0]
    expected[1, 51 + 2] = -7.5
    assert np.array_equal(drawn(population_values=tmp_path / "cells.csv")[0], expected)


def test_a_table_that_gives_every_authority_the_proeconomy_value_runs_that_case(tmp_path):
    (tmp_path / "authorities.csv").write_text("district,economy\n" + "".join(f"{i},-10\n" for i in range(1, 10)))
    choices = [{"authority_values": tmp_path / "authorities.csv"}, {"case": "proeconomy"}, {}]
    table, case, plain = (run_ensemble(Parameters(cells_per_side=5, days=90, **c), 1, 0).regulation for c in choices)
    assert np.array_equal(table, case)
    assert not np.array_equal(table, plain)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("row,column,health\n52,1,-1", "row 2: row .* from 1 to 51"),
        ("row,column,health\n1.5,1,-1", "whole number"),
        ("row,column,health\n,1,-1", "row 2: row"),
        ("row,column,health\n1,1,-1\n1,1,-2", "row 3.* repeats"),
        ("row,column,health\n1,1,high", "not a number"),
        ("row,column,compliance\n1,1,1", r"effort \+ compliance = 0"),
        ("row,column,health", "has no rows"),
        ("row,health\n1,-1", "add the column column"),
        ("row,column\n1,1", "add one of the columns"),
        ("row,column,effort,helth\n1,1,-1,-1", "did you mean 'health'"),
    ],
)
def test_a_bad_table_names_its_cause(tmp_path, content, cause):
    (tmp_path / "cells.csv").write_text(content)
    with pytest.raises(InputError, match=cause):
        drawn(population_values=tmp_path / "cells.csv")
