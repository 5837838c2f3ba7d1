import lockdown_opt as lo
from lockdown_opt.networks.account import account_lines, account_sentences

LOSSES = [
    {"reason": "outside the region", "count": 5000},
    {"reason": "with an unknown id", "count": 250, "lost": True, "largest": {"St. John's": 200}},
    {"reason": "without a date", "count": 0.5, "lost": True, "largest": {"Alder": 0.5}},
]
TABLE = {"file": "cases.csv", "unit": "cases", "read": 6000, "kept": 749.5, "left_out": LOSSES}


def test_the_account_survives_saving_and_only_what_matters_becomes_a_sentence(tmp_path):
    instance = lo.load("nrw4-weekly")
    assert account_sentences(instance) == account_lines(instance) == []
    lo.save(instance.replace(account={"tables": [TABLE], "day_zero": ["Assumed."]}), tmp_path)
    assert account_sentences(lo.load(tmp_path)) == [
        "cases.csv: left out 250 cases (25.0%) with an unknown id. The largest: St. John's (200; 20.0%).",
        "Assumed.",
    ]
    assert "5,000 outside the region" in account_lines(lo.load(tmp_path))[0]
