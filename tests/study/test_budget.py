import math

import pytest

import intradyne as dy

LINK = dy.SymbolLink(
    constellation="16qam",
    symbol_rate=32e9,
    symbols=32768,
    channel=[
        dy.Dac(enob=4, full_scale=3),
        dy.NoiseLoading(snr_db=30),
        dy.Adc(enob=4.5, full_scale=3),
    ],
)


def test_each_penalty_is_what_its_noise_alone_predicts(tmp_path):
    report = {"metric": "snr_db", "threshold": 14}
    study = dy.Study(link=LINK, penalty_budget=True, report=report, sweep={"snr_db": [10, 20]})
    results = study.run(tmp_path, workers=1)
    dac, adc = (2 * 3**2 / (3 * 4**bits) for bits in (4, 4.5))
    noises = {"none": 0, "DAC resolution": dac, "ADC resolution": adc, "all": dac + adc}
    points = results.to_dict()["points"]
    assert [point["parameters"] for point in points] == [{"impairment": name} for name in noises]
    for point, (name, noise) in zip(points, noises.items(), strict=True):
        # The noise block takes the DAC's noise for signal.
        scale = 1 + dac * (name in ("DAC resolution", "all"))
        expected = 10 * math.log10(scale / (1 - noise * 10**1.4))
        assert point["budget_penalty_db"] == pytest.approx(expected, abs=0.05 + 0.03 * expected)
    penalties = [point["budget_penalty_db"] for point in points]
    assert f"add up to {sum(penalties[:-1]):.2f} dB" in repr(results)
    assert "over none (dB)" in repr(results)
    assert [bar.get_height() for bar in results.plot().patches] == penalties[1:]
    assert dy.load_results(tmp_path).rows()[-1]["budget_penalty_db"] == penalties[-1]
    assert "The first trial at all." in results.save(tmp_path).read_text("utf-8")


def rows(study):
    return {case.parameters["impairment"]: case.link for case in study.cases}


def test_a_row_keeps_only_its_own_impairment():
    study = dy.Study.load("penalty-budget")
    links = rows(study)
    assert links["all"] == study.link
    lasers = {
        name: (link.transmitter[-1].linewidth, link.front_end[0].linewidth)
        for name, link in links.items()
    }
    assert {name for name, widths in lasers.items() if any(widths)} == {"phase noise", "all"}
    assert lasers["phase noise"] == (3e5, 3e5)
    dac = links["transmitter bandwidth"].transmitter[0]
    assert (dac.bits, dac.bandwidth) == (None, 32e9)
    assert dy.Study(**study.to_dict()).cases == study.cases


def test_impairments_may_be_listed_or_named():
    study = dy.Study.load("penalty-budget")
    listed = rows(study.with_settings({"penalty_budget": ["dgd", "adc"]}))
    assert (listed["adc"].channel[0].dgd, len(listed["adc"].front_end)) == (0, 2)
    assert (listed["dgd"].channel[0].dgd, len(listed["dgd"].front_end)) == (1e-11, 1)
    named = rows(study.replace(penalty_budget={"sine": {"iq_modulator": {"drive": 0.01}}}))
    assert [link.transmitter[2].drive for link in named.values()] == [0.01, 0.1, 0.1]


def test_another_sweep_gets_a_budget_at_each_point():
    sweep = {"constellation": ["qpsk", "16qam"]}
    study = dy.Study(link=LINK, penalty_budget=["dac"], sweep=sweep, report={"threshold": 2e-2})
    results = study.run(workers=1)
    by_row = {tuple(point.parameters.values()): point for point in results}
    assert 0 < results.budget_penalty_db(by_row["all", "qpsk"]) < 1
    assert results.budget_penalty_db(by_row["all", "16qam"]) > 3
    assert results.budget_penalty_db(by_row["none", "16qam"]) == 0


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"penalty_budget": "yes"}, "expected true, a list"),
        ({"penalty_budget": ["dgd"]}, "no such parameter"),
        ({"penalty_budget": ["dac.jitter"]}, "changes nothing"),
        ({"penalty_budget": ["dac", "dac.enob"]}, "part of another"),
        ({"penalty_budget": {"all": {"dac": "none"}}}, "name is taken"),
        ({"variants": {"a": {}}}, "can have no others"),
        ({"sweep": {"dac.enob": [4, 5]}}, "is swept"),
        ({"report": {"metric": "gmi"}}, "report.threshold"),
        ({"search": {"parameter": "dac.jitter", "between": [0, 1e-12], "target": 1e-3}}, "in dB"),
        ({"link": LINK.replace(channel=LINK.channel[:1])}, "add a noise block"),
        ({"link": LINK.replace(channel=LINK.channel[1:2])}, "none of the usual"),
    ],
)
def test_a_budget_that_would_mislead_is_refused(fields, message):
    with pytest.raises(dy.InputError, match=f"penalty_budget.*{message}"):
        dy.Study(**{"link": LINK, "penalty_budget": True} | fields)
