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
