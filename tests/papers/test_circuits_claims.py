import intradyne as dy
from intradyne.hardware.rtl import yosys
from intradyne.papers import circuits


def test_every_claim_holds():
    findings = dy.reproduce("circuits", quick=True, workers=1)
    assert len(findings.claims) == 12
    assert [claim.id for claim in findings.claims if not claim.holds] == []
    # No circuit may beat the floating-point estimators' best, 0.11 and 0.31 dB, by much.
    least = {"16qam": 0.06, "256qam": 0.26}
    assert all(float(row[2]) > least[row[0]] for row in findings.tables[0].rows)


def test_without_yosys_only_the_toggles_are_missing(monkeypatch):
    monkeypatch.setattr(yosys, "find_spec", lambda name: None)
    claim = circuits._format_toggles(None)
    assert (claim.measured, claim.holds) == (None, False)
    assert "pip install" in claim.note
