import numpy as np
import pytest

import intradyne as dy

KINDS = ["adaptive_time_butterfly", "adaptive_frequency_butterfly"]
MIXED = [
    {"constellation": name, "power_offset_db": offset}
    for name, offset in [("qpsk", -3), ("16qam", 1), ("8psk", 0)] * 5
]


def link(equalizer, rotation_rate=0, **fields):
    return dy.SubbandLink(
        **{"constellation": "16qam", "frame_symbols": 80} | fields,
        transmitter=[dy.Laser(linewidth=1e5 * fields.get("spread", True))],
        channel=[
            dy.Fibre(length=500e3, span_length=100e3),
            dy.Polarization(rotation_rate=rotation_rate),
            dy.NoiseLoading(snr_db=19),
        ],
        receiver=["band_frequency", equalizer, "full_band_demodulator"],
    )


def snr_db(each):
    return dy.Result.of(each.trial()).snr_db


@pytest.mark.parametrize(
    "fields", [{}, {"spread": False}, {"bands": MIXED}], ids=["spread", "plain", "mixed"]
)
def test_they_follow_a_rotation_that_held_taps_lose(fields):
    still = snr_db(link("time_butterfly", **fields))
    assert snr_db(link("time_butterfly", 5e4, **fields)) < still - 1.5
    # They lag 16 symbols, or 0.03 rad, which costs 0.3 dB at this SNR.
    assert min(snr_db(link(kind, 5e4, **fields)) for kind in KINDS) > still - 0.5


@pytest.mark.parametrize("kind", KINDS)
def test_with_no_step_it_is_the_trained_butterfly_at_its_price(kind):
    held, trained = link({"kind": kind, "step": 0}), link(kind.removeprefix("adaptive_"))
    signal = held.capture().signal
    ours, theirs = held.receive(signal).samples, trained.receive(signal).samples
    # The blocks of the overlap-save fall elsewhere, and each leaves an error near −40 dB.
    assert np.mean(np.abs(ours - theirs) ** 2) < 1e-3 * np.mean(np.abs(theirs) ** 2)
    assert held.cost().total.multiplications == trained.cost().total.multiplications


@pytest.mark.parametrize("kind", KINDS)
def test_data_ahead_of_the_training_are_tracked_backwards(kind):
    turning = link(kind, 5e4, frame_symbols=96)
    sent = turning.transmission()
    late = np.roll(sent.signal.samples, 80 * turning.frame.period, axis=1)
    light = dy.Polarization(rotation_rate=5e4)(sent.signal.with_samples(late))
    clean = turning.replace(transmitter=[], channel=[])
    # Without noise, the lag of 0.03 rad leaves 30 dB. Held taps would leave 21 dB.
    assert dy.Result.of(clean.score(clean.receive(light), sent.payload)).snr_db > 27


def test_the_lms_update_is_priced_by_its_structure():
    cost = link("adaptive_time_butterfly").cost().blocks["adaptive_time_butterfly.tracking"]
    gradient, rotations = 4 * 48 * 1024, 4 * 1920
    transforms = 2 * (2 * 1024 * 10) + 30 * (2 * 64 * 6)
    rate = link("time_butterfly").sample_rate / (4 * 1040)
    assert cost.multiplications == pytest.approx((gradient + rotations + transforms) * rate)


@pytest.mark.parametrize("kind", KINDS)
def test_a_single_carrier_is_refused(kind):
    with pytest.raises(dy.InputError, match="frame"):
        dy.CoherentLink(
            constellation="qpsk", symbol_rate=32e9, frame=dy.PilotFrame(), receiver=[kind]
        ).trial()
