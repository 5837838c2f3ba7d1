from lockdown_opt.replay.bth import MODEL
from lockdown_opt.replay.interface import Evidence


def test_exactly_the_findings_that_the_manual_lists_as_failing_fail():
    findings = MODEL.findings(Evidence())
    assert sum(finding.verdict == "holds" for finding in findings) == 10
    assert [finding.claim for finding in findings if finding.verdict == "arranged"] == [
        "Without agents, the front breaks up at low ν",
        "Non-compliance: peak share infected in the central district",
        "Non-compliance: highest compliance",
        "Compliance, with formula = searched: days until half of the cells are reached",
    ]
    assert [finding.claim for finding in findings if not finding.holds] == [
        "Non-compliance: lowest activity of a district",
        "Non-compliance: lowest compliance",
        "Compliance: days until half of the cells are reached",
        "Compliance: mean share infected",
        "Compliance: mean activity from day 300",
        "Compliance: highest regulation of the central district",
        "Prohealth: highest compliance",
    ]
