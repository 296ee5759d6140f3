import pytest

import intradyne as dy


def measured(paper, claims):
    findings = dy.reproduce(paper, quick=True, workers=1)
    assert len(findings.claims) == claims
    assert all(series.marks for chart in findings.charts for series in chart.series)
    missed = {c.id.partition(".")[2]: c.status for c in findings.claims if not c.holds}
    return findings, missed, {chart.name: chart for chart in findings.charts}


def test_the_architectures_claims_hold_but_for_convergence_on_a_flat_spectrum_and_the_banks():
    findings, missed, charts = measured("subband", 10)
    assert missed == dict.fromkeys(["convergence", "chip_bank_share"], "not_reproduced")
    penalties, stages, convergence, _, chip = findings.tables
    counts = {stage: int(count) for stage, count, _ in chip.rows}
    assert counts.pop("total") == sum(counts.values())
    # Two banks of 32 taps on two rails, and ten twiddles in each FFT. A 128-point FFT has three.
    assert (counts["filter banks"], counts["FFT"]) == (2 * (2 * 32 + 10 * 4), 30 * 3 * 4)
    assert counts["MSDD and slicer"] == 0
    at_4000_km = {row[0]: float(row[2]) for row in penalties.rows}
    # At 4000 km, 350 errors give it to 0.05 dB, or 0.15 near a floor. The model needs 1.7.
    assert 0.9 < at_4000_km.pop("subband") < 1.7
    assert max(at_4000_km.values()) < 0.3
    prices = {row[0]: row[1:] for row in stages.rows}
    assert all(float(cell) > 0 for name in ("tracking", "iq correction") for cell in prices[name])
    # Each update leaves 3/4 of the error, so its power falls by 10 dB in 4.0 updates of 4 symbols.
    assert [float(row[1]) for row in convergence.rows] == pytest.approx([16, 16], abs=0.5)
    (eepn,) = charts["eepn"].series
    assert [mark.y for mark in eepn.marks] == pytest.approx([m.theory for m in eepn.marks], abs=1)


def test_the_experiments_claims_hold_but_for_those_against_the_single_carrier():
    _, missed, charts = measured("subband-experiment", 8)
    assert missed == dict.fromkeys(
        ["gap_to_single_carrier", "reach_against_single_carrier"], "not_reproduced"
    )
    for series in charts["prefix"].series:
        found = [mark.y for mark in series.marks]
        assert found == pytest.approx([mark.theory for mark in series.marks], rel=0.01)
    for series in charts["bands"].series[::2]:  # Back to back, the converter favours the centre.
        merits = [mark.y for mark in series.marks]
        assert sum(merits[5:9]) / 4 > (merits[0] + merits[-1]) / 2 + 0.3
