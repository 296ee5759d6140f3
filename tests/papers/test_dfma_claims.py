import numpy as np
import pytest

import intradyne as dy


@pytest.fixture(scope="module")
def findings():
    return dy.reproduce("dfma", quick=True, workers=1)


def test_every_claim_holds_but_the_gain_over_the_matched_filter_and_the_clock_rate(findings):
    claims = {claim.id.removeprefix("dfma."): claim for claim in findings.claims}
    assert len(claims) == 15
    missed = {name: claim.status for name, claim in claims.items() if not claim.holds}
    assert missed == dict.fromkeys(["gain_over_matched", "olt_clock_rate"], "not_reproduced")
    predicted = {name for name, claim in claims.items() if claim.basis == "predicted"}
    assert predicted == {"joint_gain_optical", "gain_over_matched", "timing_range"}
    assert all(series.marks for chart in findings.charts for series in chart.series)


def test_the_second_band_is_the_more_sensitive_as_in_the_papers_table_3(findings):
    table = findings.tables[0]
    for name in ("16qam joint", "32qam joint"):
        found = {row[0]: float(row[table.columns.index(name)]) for row in table.rows}
        assert max(found["2I"], found["2Q"]) < min(found["1I"], found["1Q"]) - 0.2


def test_the_sidebands_slope_opposite_ways_as_in_the_papers_fig_12h(findings):
    chart = next(each for each in findings.charts if each.name == "sidebands-2Q")
    slopes = {
        series.label: np.polyfit(*zip(*((m.x, m.y) for m in series.marks), strict=True), 1)[0]
        for series in chart.series
    }
    assert slopes["lower, -7.7 dBm"] > 0 > slopes["upper, -7.7 dBm"]
