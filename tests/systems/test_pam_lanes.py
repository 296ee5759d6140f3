"""What a datacentre lane adds to a PAM link."""

import itertools
import tomllib

import numpy as np
import pytest
from scipy import special

import intradyne as dy
from intradyne.modulation.differential import Precoded, decode_differentially, encode_differentially
from intradyne.systems.pam_receiver import align_untrained

PAM4 = dy.Constellation(name="pam4")
LABELS = np.array([0, 1, 3, 2], np.uint16)


def link(**keys):
    return dy.PamLink(**{"constellation": "pam4", "symbol_rate": 50e9, "symbols": 8192} | keys)


def optical(modulator=dy.ChirpedModulator, bandwidth=25e9, **keys):
    transmitter = [
        dy.ElectricalFilter(name="driver", bandwidth=bandwidth),
        modulator(outer_extinction_ratio_db=5),
        dy.Laser(oma_dbm=1, wavelength="1310 nm"),
    ]
    return link(transmitter=transmitter, front_end=[dy.Photodiode()], data="prbs13q", **keys)


@pytest.mark.parametrize("name", ["ssprq", "PRBS9Q", "prbs13q", "prbs31q"])
def test_a_pattern_is_sent_as_it_is_and_scored(name):
    each = link(data=name, channel=[dy.NoiseLoading(snr_db=30)])
    assert np.array_equal(each.transmission().payload[0], LABELS[dy.pam4_pattern(name, 8192)])
    assert dy.Result.of(each.trial()).ber == 0


@pytest.mark.parametrize("modulator", [dy.ChirpedModulator, dy.MachZehnder])
def test_a_transmitter_has_the_oma_and_extinction_ratio_that_are_set(modulator):
    each = optical(modulator, 18e9, channel=[dy.Attenuator(received_oma_dbm=-7)])
    for behind, oma_dbm in (("transmitter", 1), ("channel", -7)):
        found = each.measure(behind)
        assert 10 * np.log10(1e3 * found.oma) == pytest.approx(oma_dbm, abs=0.05)
        assert found.extinction_ratio_db == pytest.approx(5, abs=0.05)


@pytest.mark.filterwarnings("ignore::intradyne.IntradyneWarning")
def test_tdecq_is_a_metric_that_is_swept_stored_and_searched(tmp_path):
    fibre = dy.Fibre(length="2 km", dispersion="6 ps/nm/km")
    each = optical(reference_receiver="5-tap", channel=[fibre], samples_per_symbol=8)
    each = each.replace(pulse=dy.Nrz(rise_time=0))
    sweep = {"driver.bandwidth": [3e9, 25e9]}
    study = dy.Study(link=each, sweep=sweep, stop=dy.StopRule.exactly(2))
    with pytest.warns(dy.IntradyneWarning, match="eye is closed"):
        study.run(tmp_path, workers=1)
    closed, point = (point.result for point in dy.load_results(tmp_path))
    assert closed.tdecq_db is None
    assert point.tecq_db == pytest.approx(1.31, abs=0.1)  # An independent implementation's.
    assert point.to_dict()["tdecq_db"] == pytest.approx(each.measure().tdecq_db, abs=0.01)
    assert point.tdecq_db != point.tecq_db
    between = ["12 GHz", "30 GHz"]
    search = {"parameter": "driver.bandwidth", "between": between, "metric": "tecq_db"}
    study = dy.Study(link=each.replace(channel=[]), search=search | {"target": 2.59})
    assert study.run(workers=1)[0].search.value == pytest.approx(0.35 * 50e9, rel=0.02)


def test_precoding_follows_its_recursion():
    data = np.random.default_rng(1).integers(4, size=200)
    sent = list(itertools.accumulate(data, lambda last, x: (x - last) % 4))
    precoded = Precoded(name="pam4")
    assert np.array_equal(encode_differentially(LABELS[data], precoded), LABELS[sent])
    assert np.array_equal(decode_differentially(LABELS[sent], precoded), LABELS[data])


def markov_errors(tap, deviation):
    """Return a one-tap DFE's SER, the chance that an error has a successor, and the precoded SER.

    The state is the last decision's error, in level spacings.
    """
    step, edges = np.zeros((7, 7)), np.array([-np.inf, 0.5, 1.5, 2.5, np.inf])
    for error, sent in itertools.product(range(-3, 4), range(4)):
        chances = np.diff(special.ndtr((edges - sent + tap * error) / deviation))
        step[error + 3, np.arange(4) - sent + 3] += chances / 4
    pairs = np.linalg.matrix_power(step, 1000)[3][:, None] * step
    errors = np.arange(-3, 4)
    ser = pairs[errors != 0].sum()
    following = pairs[errors != 0][:, errors != 0].sum() / ser
    return ser, following, pairs[np.add.outer(errors, errors) % 4 != 0].sum()


@pytest.mark.parametrize("tap", [0.5, 0.9])
def test_dfe_bursts_and_precoding_match_their_markov_model(tap):
    generator, count, deviation = np.random.default_rng(2), 2**20, 0.16
    labels = generator.integers(4, size=count).astype(np.uint16)
    sent = PAM4.map(labels).real
    noise = generator.normal(0, deviation * PAM4.geometry.spacing, count)
    dfe = dy.Dfe(
        constellation=PAM4, taps=1, feedback_taps=1, step=0, training=labels[:65536].tolist()
    )
    output = dfe(sent + tap * np.roll(sent, 1) + noise, samples_per_symbol=1)
    ser, following, precoded = markov_errors(tap, deviation)
    is_wrong = PAM4.decide(output) != labels
    # There are 1400 bursts of geometric length, so 12 % is three standard deviations.
    assert is_wrong.mean() == pytest.approx(ser, rel=0.12)
    assert is_wrong[1:][is_wrong[:-1]].mean() == pytest.approx(following, abs=0.035)
    result = align_untrained(output[None], labels[None], Precoded(name="pam4"), 0, 0).result
    assert result.ser == pytest.approx(precoded, rel=0.1)


@pytest.mark.parametrize("training", [0, 1000])
@pytest.mark.parametrize("keys", [{"precoding": True}, {"constellation": "pam6"}])
def test_kp4_corrects_precoded_pam4_and_pam6(keys, training):
    noise = dy.NoiseLoading(snr_db=18.5 if "precoding" in keys else 21.5)
    each = link(symbols=16384, code="kp4", training_symbols=training, channel=[noise], **keys)
    result = dy.Result.of(each.trial())
    assert result.bit_errors > 0
    assert (result.post_fec.words > 3, result.post_fec.bit_errors) == (True, 0)


def test_pam6_has_six_levels_and_the_errors_of_its_pairs():
    each = link(constellation="PAM-6", symbols=65536, channel=[dy.NoiseLoading(snr_db=18)])
    each = each.replace(pulse={"kind": "rrc"}, receiver=[*each.receiver[:3], dy.Ffe(step=0)])
    assert len(np.unique(each.sent_symbols(each.transmission().payload))) == 6
    assert each.cost().bit_rate == 2.5 * 50e9
    result = dy.Result.of(each.trial())
    ideal = dy.Constellation(name="32qam").awgn.ber(snr_db=result.snr_db)
    assert result.ber == pytest.approx(ideal, rel=4 / np.sqrt(result.bit_errors / 2))
    assert 0 < each.theory().penalty_db("ber", result.ber) < 0.3
    text = dy.Study(link=each).to_toml()
    assert dy.Study(**tomllib.loads(text)).link.trial().total == each.trial().total


@pytest.mark.parametrize("keys", [{"precoding": True}, {"constellation": "pam6"}])
def test_their_captures_decode(keys):
    each = link(symbols=16384, channel=[dy.NoiseLoading(snr_db=30)], **keys)
    signal, payload = each.capture()
    assert dy.decode(signal, each, reference=each.sent_symbols(payload)).result.ber == 0


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"data": "ssprq", "constellation": "pam8"}, "PAM4 pattern"),
        ({"data": "ssprq", "code": "kp4"}, "without a code"),
        ({"reference_receiver": "5-tap", "constellation": "nrz"}, "measures PAM4"),
        ({"precoding": True, "constellation": "pam6"}, "can't be used"),
        ({"constellation": "pam6", "symbols": 8191}, "even"),
        ({"transmitter": [dy.MachZehnder(), dy.Laser(oma_dbm=0)]}, "outer_extinction_ratio_db"),
    ],
)
def test_what_does_not_go_together_is_refused(keys, cause):
    with pytest.raises(dy.InputError, match=cause):
        link(**keys).trial()
