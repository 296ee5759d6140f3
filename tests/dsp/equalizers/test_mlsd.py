import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

import intradyne as dy
from intradyne import kernels
from intradyne.core.signal import Layout


def decisions(kernel, z, *arguments):
    out = np.empty(len(z), np.uint8)
    kernel(np.asarray(z, np.float32), *arguments, out)
    return out


def coloured(name, snr_db, a, count=40_000):
    """Symbols in the noise that 1 + aD makes white, as behind an equalizer."""
    format_, random = dy.Constellation(name=name), np.random.default_rng(1)
    labels = random.integers(format_.order, size=(2, count))
    noise = signal.lfilter([1], [1, a], random.normal(size=(2, 2 * count)).view(complex))
    noise = noise.real if format_.geometry.is_real else noise
    samples = format_.map(labels) + noise / noise.std() * 10 ** (-snr_db / 20)
    return format_, labels, dy.Signal(samples.real if format_.geometry.is_real else samples, 28e9)


@given(st.sampled_from([2, 3, 4]), st.floats(-1, 1), st.integers(0, 2**16))
def test_no_sequence_is_nearer_than_the_one_found(count, a, seed):
    levels, z = np.linspace(-1, 1, count), np.random.default_rng(seed).normal(size=6)
    paths = np.array(list(itertools.product(levels, repeat=6)))
    found = levels[
        decisions(kernels.equalizers.viterbi.any_levels, z, levels, seed % 2 * levels**2, a)
    ][None]
    distances = [
        ((z[1:] - x[:, 1:] - a * x[:, :-1]) ** 2 + seed % 2 * x[:, 1:] ** 2).sum(axis=1)
        for x in (found, paths)
    ]
    assert distances[0][0] == pytest.approx(distances[1].min(), abs=1e-5)


def test_the_multiplier_free_metrics_decide_as_the_euclidean_ones():
    random = np.random.default_rng(2)
    z = 0.7 * (np.convolve(random.choice([-1, 1], 100_000), [1, 1]) + random.normal(size=100_001))
    euclidean = decisions(
        kernels.equalizers.viterbi.any_levels, z, np.array([-0.7, 0.7]), np.zeros(2), 1.0
    )
    np.testing.assert_array_equal(
        decisions(kernels.equalizers.viterbi.duobinary, z, 0.7), euclidean
    )


@pytest.mark.parametrize(("name", "snr_db"), [("bpsk", 0), ("pam4", 9), ("pam8", 16)])
def test_windows_and_chunks_decide_as_one_trellis(name, snr_db):
    format_, _, received = coloured(name, snr_db, 0.8)
    stream = dy.Mlsd(constellation=name, coefficient=1).stream(received)
    edges = itertools.pairwise([0, 5, 16384, 16500, 17000, 40_000])
    parts = [*(stream.process(received.section(*span)) for span in edges), stream.flush()]
    out = np.concatenate([part.samples for part in parts], axis=1)
    z = signal.lfilter([1, 1], [1], received.samples)
    z *= np.sqrt(2 / np.mean(z[:, 1 : 2**14] ** 2))
    levels = np.sort(format_.points.real)
    whole = levels[decisions(kernels.equalizers.viterbi.any_levels, z[0], levels, 0 * levels, 1.0)]
    assert out.dtype == np.float32
    assert np.count_nonzero(format_.decide(out[0]) != format_.decide(whole)) == 0


@pytest.mark.parametrize(
    ("name", "snr_db"), [("qpsk", 7), ("16qam", 14), ("pam4", 14), ("64qam", 20)]
)
def test_auto_finds_the_whitening_filter_and_beats_the_alternatives(name, snr_db):
    format_, labels, received = coloured(name, snr_db, 0.7)
    stages = [dy.Mlsd(constellation=name, coefficient=a).run(received) for a in ("auto", 1, 0)]
    assert stages[0].traces["coefficient"] == pytest.approx(0.7, abs=0.03)
    auto, duobinary, hard = (
        format_.count_bit_errors(format_.decide(stage.signal.samples), labels) for stage in stages
    )
    assert auto < duobinary
    assert auto < hard / 10


@pytest.mark.parametrize("bandwidth", [100e9, 16e9, 12e9, 7e9])
@pytest.mark.parametrize(
    ("name", "snr_db"),
    [("nrz", 7), ("pam4", 11), ("pam4", 16), ("pam8", 21), ({"name": "pam8", "entropy": 2.5}, 17)],
    ids=str,
)
def test_by_default_it_is_never_worse_than_the_ffe_alone(name, snr_db, bandwidth):
    channel = [dy.ElectricalFilter(bandwidth=bandwidth), dy.NoiseLoading(snr_db=snr_db)]
    link = dy.PamLink(
        constellation=name, symbol_rate=32e9, symbols=2**15, training_symbols=2048, channel=channel
    )
    alone, behind = (
        dy.Result.of(each.trial(1)).bit_errors
        for each in (link, link.replace(receiver=[*link.receiver, "mlsd"]))
    )
    # With white noise the two differ only in near ties, which are under a quarter of the errors.
    # So they do where an eighth of the bits are wrong, and no sequence stands out.
    are_level = bandwidth > 15e9 or alone > link.symbols * link.constellation.bits / 8
    assert behind < (alone + 1.5 * math.sqrt(alone) if are_level else alone)


def test_the_duobinary_default_of_qam_warns_of_white_noise():
    format_, labels, received = coloured("16qam", 15, 0)
    with pytest.warns(dy.IntradyneWarning, match='"auto"'):
        out = dy.Mlsd(constellation=format_)(received)
    duobinary, hard = (
        format_.count_bit_errors(format_.decide(each.samples), labels) for each in (out, received)
    )
    assert duobinary > 2 * hard
    assert dy.Mlsd(constellation=format_).run(coloured("16qam", 15, 0.7)[2]).traces == {
        "coefficient": 1
    }


def test_a_duobinary_channel_meets_its_union_bound():
    random, deviation = np.random.default_rng(3), 0.42
    sent = random.choice([-1.0, 1.0], 1_000_000)
    z = signal.lfilter([1, 1], [1], sent) + deviation * random.normal(size=len(sent))
    out = dy.Mlsd(constellation="bpsk", post_filter=False)(dy.Signal(z, 28e9)).samples[0]
    # Forney's bound, 4·Q(√2/σ), is tight here. About 750 events have 2 errors each.
    bound = 2 * math.erfc(1 / deviation)
    assert np.mean(np.sign(out) != sent) == pytest.approx(bound, rel=0.15)


def test_the_scale_of_the_input_is_of_no_account_and_its_snr_survives():
    format_, labels, received = coloured("qpsk", 10, 0.6)
    block = dy.Mlsd(constellation="qpsk")
    out = block(received).samples
    np.testing.assert_allclose(block(received.with_samples(received.samples * 1024)).samples, out)
    assert dy.snr_db(out, format_.map(labels)) == pytest.approx(10, abs=0.1)


def test_the_binary_detector_has_no_multiplications():
    layout = Layout(1, 1.0)
    alone = dy.Mlsd(constellation="bpsk", post_filter=False).cost(layout)
    assert (alone.multiplications, alone.additions, alone.comparisons) == (0, 4, 2)
    both = dy.Mlsd(constellation="qpsk").cost(layout)
    assert (both.multiplications, both.additions, both.comparisons) == (0, 10, 4)
    assert dy.Mlsd(constellation="qpsk", coefficient="auto").cost(layout).multiplications == 4


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"constellation": "8psk"}, "full rectangle"),
        ({"constellation": "32qam"}, "full rectangle"),
        ({"coefficient": 1.5}, "from -1 to 1"),
        ({"coefficient": "atuo"}, 'number or "auto"'),
        ({"coefficient": "auto", "post_filter": False}, "needs the post_filter"),
        ({"symbol_rate": 14e9}, "2 samples per symbol"),
    ],
)
def test_bad_settings_name_their_cause(fields, message):
    with pytest.raises(dy.InputError, match=message):
        dy.Mlsd(**{"constellation": "qpsk"} | fields)(coloured("qpsk", 10, 0, 100)[2])
