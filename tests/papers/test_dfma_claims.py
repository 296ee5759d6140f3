import pytest

import intradyne as dy


def test_every_claim_holds_but_the_gain_over_the_matched_filter():
    findings = dy.reproduce("dfma", quick=True, workers=1)
    claims = {claim.id.removeprefix("dfma."): claim for claim in findings.claims}
    assert len(claims) == 8
    missed = {name: claim.status for name, claim in claims.items() if not claim.holds}
    assert missed == {"gain_over_matched": "not_reproduced"}
    # Half a sample turns the sidebands by 45°, which costs 0.69 dB, or half that in light.
    assert claims["gain_over_matched"].measured == pytest.approx(0.35, abs=0.2)
    assert all(series.marks for chart in findings.charts for series in chart.series)
