"""A preamble at the start of a record, where the dispersion filter has only part of the signal."""

import numpy as np
import pytest

import intradyne as dy

RECEIVERS = {
    "decisions": ["dispersion", "pilot_equalizer"],
    "pilots": ["dispersion", {"kind": "pilot_equalizer", "decisions": False}, "pilot_phase"],
    "time": ["time_butterfly"],
    "frequency": ["frequency_butterfly"],
}


def link(receiver, km=1500, kind="coherent", **frame):
    fibre = [{"kind": "fibre", "length": 1e3 * km, "span_length": "100 km"}] if km else []
    return dy.Link.build({
        "kind": kind, "constellation": "16qam", "symbol_rate": 120e9, "symbols": 16384,
        "frame": {"preamble": 256, **frame}, "receiver": RECEIVERS[receiver],
        "channel": [*fibre, "polarization", {"kind": "noise", "snr_db": 17}],
        **({"carriers": 2, "carrier_spacing": 150e9} if kind == "wdm" else {}),
    })  # fmt: skip


def snr_db(link):
    return np.mean([dy.Result.of(link.trial(seed)).snr_db for seed in range(3)])


@pytest.mark.parametrize("length", [None, 1024])
@pytest.mark.parametrize("receiver", RECEIVERS)
def test_dispersion_costs_a_trained_receiver_nothing(receiver, length):
    dispersed, plain = link(receiver, length=length), link(receiver, 0, length=length)
    assert dispersed.corrections() != plain.corrections()
    assert not dy.Result.of(dispersed.trial(0)).warnings
    # A fit of 24 weights to 256 symbols scatters by 0.1 dB from seed to seed.
    assert snr_db(dispersed) > snr_db(plain) - 0.25


def test_the_carriers_of_a_wdm_link_are_sent_clear_of_the_edge_too():
    assert snr_db(link("decisions", kind="wdm")) > 16.8


@pytest.mark.parametrize("receiver", ["decisions", "time"])
def test_a_capture_that_starts_at_a_preamble_trains_on_the_next_or_warns(receiver):
    played = link(receiver)
    signal, payload = played.capture(1)
    late = np.tile(signal.samples, 3)[:, 2 * 2800 :]
    decoded = played.decode(signal.with_samples(late[:, : 2 * signal.length]), payload)
    assert decoded.result.snr_db > dy.Result.of(played.trial(1)).snr_db - 0.1
    with pytest.warns(dy.IntradyneWarning, match="two frames"):
        played.receive(signal.with_samples(late[:, : signal.length]))
