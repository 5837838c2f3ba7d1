import pytest

from lockdown_opt.networks.importer import import_tables
from lockdown_opt.networks.raw.hints import Hints

DISTRICTS = """id,name,state,population
05112,Duisburg,West,1000
05113,Essen,West,2000
11000,Köpenick,East,4000
"""
COMMUTERS = """origin,destination,commuters
05112,05113,100
05113,05112,60
05113,11000,40
"""
CASES = """date,05112,05113,11000
2020-10-12,2,0,4
2020-10-13,1,3,0
2020-10-14,4,1,2
2020-10-15,0,2,1
"""


@pytest.fixture
def run_import(tmp_path):
    """Import three small tables. `districts`, `commuters` and `cases` replace a table's text."""

    def run(districts=DISTRICTS, commuters=COMMUTERS, cases=CASES, hints=None, encoding="utf-8", **keywords):
        def written(name, text):
            (tmp_path / name).write_text(text, encoding=encoding)
            return tmp_path / name

        texts = [commuters] if isinstance(commuters, str) else commuters
        flows = [written(f"commuters{number}.csv", text) for number, text in enumerate(texts)]
        files = written("districts.csv", districts), flows, written("cases.csv", cases)
        return import_tables(*files, hints=Hints(**hints or {}), **keywords)

    return run
