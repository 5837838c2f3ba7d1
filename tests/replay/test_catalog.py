import importlib
import sys

import pytest

import lockdown_opt as lo
from lockdown_opt.replay.catalog import all_models, find_model


def test_the_five_models_are_found_and_describe_every_parameter():
    models = all_models()
    assert list(models) == ["sird", "seirhcd", "fatigue", "bth", "daedalus"]
    for model in models.values():
        for schema in (model.parameters, model.behaviour):
            assert all(field.description and not field.is_required() for field in schema.model_fields.values())


def test_adding_a_module_adds_a_model(tmp_path, monkeypatch):
    (tmp_path / "twin.py").write_text("from lockdown_opt.replay.sird import MODEL\n")
    package = importlib.import_module("lockdown_opt.replay")
    monkeypatch.setattr(package, "__path__", [*package.__path__, str(tmp_path)])
    try:
        assert list(all_models())[-1] == "twin"
        assert set(lo.replay(lo.load("nrw4-essen"), "all", models=["twin"]).model) == {"twin"}
    finally:
        sys.modules.pop("lockdown_opt.replay.twin", None)


@pytest.mark.parametrize(("name", "hint"), [("fatige", "did you mean 'fatigue'"), ("scorecard", "use one of sird")])
def test_an_unknown_model_gets_a_hint(name, hint):
    with pytest.raises(lo.InputError, match=hint):
        find_model(name)
