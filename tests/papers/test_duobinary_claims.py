import math

import pytest

import intradyne as dy
from intradyne.papers.duobinary import _back_to_back
from intradyne.study.paths import with_settings


def test_every_claim_is_measured_and_holds():
    findings = dy.reproduce("duobinary", quick=True, workers=1)
    assert len(findings.claims) == 9
    assert [claim.id for claim in findings.claims if not claim.holds] == []
    charts = {chart.name: chart for chart in findings.charts}
    assert all(series.marks for chart in charts.values() for series in chart.series)
    first, *inner, last = (mark.y for mark in charts["carriers"].series[1].marks)
    assert max(first, last) < min(inner) / 2


def test_eleven_carriers_lose_to_what_the_next_passband_lets_through():
    periodic = _back_to_back(17)
    single = with_settings(periodic, {"interleaver": dy.OpticalFilter(bandwidth=23.5e9, order=2)})
    leaky, tight = (dy.Result.of(link.trial()).bit_errors for link in (periodic, single))
    assert leaky > tight + 3 * math.sqrt(leaky + tight)


def test_the_example_is_the_papers_link():
    link = dy.Study.load("duobinary-superchannel").link
    assert len(link.carriers) * link.cost().bit_rate == 1.232e12
    centre = link.replace(receiver_snr_db=None).theory().carriers[5]
    osnr_db = dy.snr_to_osnr_db(-10 * math.log10(centre.linear), 28e9)
    assert osnr_db == pytest.approx(19.6, abs=0.15)  # The comb is flat to 0.3 dB.
