import math

import pytest
from scipy import optimize, special, stats

import intradyne as dy
from tests.small_studies import awgn_link


def gray_16qam_ber(snr_db):
    a = math.sqrt(10 ** (snr_db / 10) / 10)
    return (3 * special.erfc(a) + 2 * special.erfc(3 * a) - special.erfc(5 * a)) / 8


def required_snr_db(ber):
    return optimize.brentq(lambda snr_db: gray_16qam_ber(snr_db) - ber, 0, 25)


def search(link=None, seed=0, stop=None, **fields):
    fields = {"parameter": "snr_db", "between": [5, 25], "target": "hd-fec"} | fields
    study = dy.Study(link=link or awgn_link(), search=fields, seed=seed, stop=stop or {})
    return study.run(workers=1)[0].search


def test_required_osnr_on_awgn_is_that_of_theory():
    link = awgn_link(channel=[dy.NoiseLoading(osnr_db=20)])
    found = search(link, parameter="osnr_db", between=[10, 30])
    theory = required_snr_db(3.8e-3) + 10 * math.log10(32 / 12.5)
    assert found.value == pytest.approx(theory, abs=0.05)
    assert found.theory == pytest.approx(theory, abs=1e-3)
    assert found.penalty_db == pytest.approx(found.value - theory, abs=1e-3)
    assert found.interval[1] - found.interval[0] <= 2 * 0.03
    near = [p.result.bits for p in found.probes if abs(p.value - theory) < 0.5]
    assert sum(near) > 0.6 * sum(p.result.bits for p in found.probes)


def test_its_interval_covers_the_truth():
    runs, truth = 80, required_snr_db(2e-2)
    found = [search(seed=seed, target=2e-2, precision=0.15) for seed in range(runs)]
    covered = sum(each.interval[0] <= truth <= each.interval[1] for each in found)
    assert covered >= stats.binom.ppf(1e-3, runs, 0.95)


def test_a_target_on_the_gmi():
    found = search(metric="gmi", target=3.58)
    assert found.value == pytest.approx(12, abs=0.07)


def test_a_metric_that_worsens_along_the_range():
    spans = dy.Fibre(length="80 km", span_length="80 km", noise_figure_db=5, dispersion=0)
    link = awgn_link(channel=[dy.Laser(), spans])
    found = search(link, parameter="length", between=["400 km", "20000 km"], target=2e-2)
    per_span = (10**2.1 - 1) * 6.62607e-34 * 193.414e12 * 32e9
    reach = 80e3 * 1e-3 / per_span / 10 ** (required_snr_db(2e-2) / 10)
    assert found.value == pytest.approx(reach, rel=0.025)


def test_a_floor_is_named():
    link = awgn_link(channel=[dy.NoiseLoading(snr_db=12, name="floor"), *awgn_link().channel])
    found = search(link, parameter="noise.snr_db", between=[10, 50])
    assert (found.status, found.value) == ("floor", None)
    assert "floor" in found.note


@pytest.mark.parametrize(("between", "words"), [([5, 10], "not reached"), ([18, 25], "met all")])
def test_a_range_with_no_crossing_is_named(between, words):
    found = search(between=between)
    assert (found.status, found.value) == ("no_crossing", None)
    assert words in found.note


def test_the_best_window_is_that_of_a_full_sweep():
    channel = [dy.Laser(linewidth="1 MHz"), dy.NoiseLoading(snr_db=16)]
    link = awgn_link(channel=channel, receiver=[dy.BlindPhaseSearch()])
    found = search(link, parameter="window", between=[5, 301], target="best")
    same_trials = dy.StopRule.exactly(found.result.trials)
    swept = dy.Study(link=link, sweep={"window": range(5, 302, 12)}, stop=same_trials)
    errors = [p.result.bit_errors for p in swept.run(workers=1) if not p.result.lock_failures]
    assert found.status == "found"
    assert found.result.bit_errors < min(errors) + math.sqrt(min(errors))


def test_a_best_value_at_an_end_is_named():
    found = search(target="best", metric="snr_db")
    assert (found.status, found.value) == ("edge", 25)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"target": "hd-feq"}, "Did you mean 'hd-fec'"),
        ({"target": 3}, "between 0 and 0.5"),
        ({"metric": "gmi"}, "is a BER"),
        ({"metric": "snr"}, "Did you mean 'snr_db'"),
        ({"between": [5, 5]}, "the same"),
        ({"parameter": "power"}, "no such parameter"),
        ({"parameter": "constellation"}, "expected a name"),
    ],
)
def test_bad_searches_are_refused(fields, message):
    with pytest.raises(dy.InputError, match=message):
        search(**fields)


def sensitivity_study(parameter="received_power_dbm", between=(-20, -8)):
    setting = {parameter: between[0]}
    link = dy.PamLink(
        constellation="pam4",
        symbol_rate=25e9,
        symbols=8192,
        transmitter=[{"kind": "mzm", "modulation_index": 0.9}, dy.Laser(power_dbm=0)],
        channel=[{"kind": "attenuator", **setting}],
        front_end=[dy.Photodiode(shot_noise=False)],
    )
    search = {"parameter": f"attenuator.{parameter}", "between": between, "target": "sd-fec"}
    return dy.Study(link=link, search=search | {"precision": 0.2})


@pytest.mark.parametrize("searched", [("received_power_dbm", (-22, -8)), ("loss_db", (5, 20))])
def test_a_sensitivity_names_its_optical_and_its_electrical_penalty(searched):
    """Where thermal noise rules, the SNR goes with the square of the optical power."""
    results = sensitivity_study(*searched).run(workers=1)
    found, point = results[0].search, results.to_dict()["points"][0]
    assert found.optical_penalty_db == pytest.approx(abs(found.value - found.theory))
    assert found.optical_penalty_db == pytest.approx(found.penalty_db / 2, abs=1e-3)
    assert found.optical_penalty_interval[0] < found.optical_penalty_db
    shown = point["optical_penalty_db"], point["search"]["optical_penalty_db"]
    assert {*shown, results.rows()[0]["optical_penalty_db"]} == {found.optical_penalty_db}
    assert "electrical SNR penalty (dB)" in repr(results)
    assert "optical power penalty (dB)" in repr(results)


def test_the_optical_penalty_is_given_where_theory_lies_outside_the_range():
    wide = sensitivity_study().run(workers=1)[0].search
    low = wide.theory + wide.optical_penalty_db / 4
    narrow = sensitivity_study(between=(low, -8)).run(workers=1)[0].search
    assert narrow.theory is None
    assert narrow.optical_penalty_db == pytest.approx(narrow.value - wide.theory, abs=1e-3)


def test_a_required_snr_has_no_optical_penalty():
    assert search(target="sd-fec", precision=0.3).optical_penalty_db is None
