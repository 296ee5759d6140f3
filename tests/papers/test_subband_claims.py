import pytest

import intradyne as dy


def measured(paper):
    findings = dy.reproduce(paper, quick=True, workers=1)
    assert len(findings.claims) == 6
    assert [claim.id for claim in findings.claims if claim.status == "fails"] == []
    assert all(series.marks for chart in findings.charts for series in chart.series)
    return findings


def test_the_architectures_claims_hold():
    findings = measured("subband")
    assert all(claim.holds for claim in findings.claims)
    penalties = {row[0]: float(row[2]) for row in findings.tables[0].rows}
    # At 4000 km, 350 errors give it to 0.05 dB, or 0.15 near a floor. The model needs 1.7.
    assert 0.9 < penalties.pop("subband") < 1.7
    assert max(value for name, value in penalties.items() if "tracking" not in name) < 0.3
    (eepn,) = next(chart for chart in findings.charts if chart.name == "eepn").series
    assert [mark.y for mark in eepn.marks] == pytest.approx([m.theory for m in eepn.marks], abs=1)


def test_the_experiments_claims_hold_but_for_the_gap():
    *others, gap = measured("subband-experiment").claims
    assert all(claim.holds for claim in others)
    assert gap.status == "not_reproduced"
