from collections import Counter

import numpy as np
from scipy import fft

import intradyne as dy


def outcome(link, number):
    """Judge by the payload, which the equalizer's own check never sees."""
    signal, payload = link.capture(0, number)
    try:
        outputs = link.receive(signal).samples
    except dy.LockError as error:
        return "said so" if "same source" in str(error) else str(error)
    sent = link.constellation.map(payload)
    peaks = np.abs(fft.ifft(fft.fft(outputs)[:, None] * fft.fft(sent).conj())).max(axis=2)
    return "two sources" if len(set(peaks.argmax(axis=1))) == 2 else "one source twice"


def outcomes(name, snr_db, states, **element):
    link = dy.CoherentLink(
        constellation=name,
        symbol_rate=32e9,
        symbols=4096,
        channel=[dy.Polarization(**element), dy.Polarization(), dy.NoiseLoading(snr_db=snr_db)],
        receiver=[dy.DispersionCompensation(), dy.BlindEqualizer(taps=15)],
    )
    return Counter(outcome(link, number) for number in range(states))


def test_a_thousand_polarization_states_give_two_sources():
    assert outcomes("16qam", 18, 1000, pdl_db=3, dgd=10e-12) == {"two sources": 1000}


def test_where_it_fails_it_says_so():
    assert set(outcomes("qpsk", 12, 60, pdl_db=9, dgd=31e-12)) == {"two sources", "said so"}


def outer_taps_and_snr(*channel, **equalizer):
    receiver = [dy.DispersionCompensation(), dy.BlindEqualizer(adaptation="auto", **equalizer)]
    link = dy.CoherentLink(
        constellation="qpsk", symbol_rate=32e9, symbols=32768,
        channel=[*channel, dy.Polarization(), dy.NoiseLoading(snr_db=14)],
        receiver=[*receiver, dy.BlindPhaseSearch()],
    )  # fmt: skip
    snr_db = dy.Result.of(link.trial(0, 0, stages := [])).snr_db
    (taps,) = (stage.traces["taps"] for stage in stages if stage.name == "equalizer")
    return np.abs(taps[:, :, [*range(4), *range(-4, 0)]]).max(), snr_db


def test_outer_taps_stay_at_zero_only_where_the_channel_is_short():
    short, long = outer_taps_and_snr(), outer_taps_and_snr(dy.Polarization(dgd=6 / 32e9))
    assert short[0] == 0 < outer_taps_and_snr(step=1e-4)[0]
    assert long[0] > 0.1
    # 65,000 symbols give the SNR to 0.02 dB.
    assert short[1] > 13.9
    assert long[1] > 13.7
