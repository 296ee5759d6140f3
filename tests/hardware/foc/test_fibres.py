"""The emulated fibres, against the floating-point blocks and closed forms."""

import numpy as np
import pytest

import intradyne as dy
from intradyne.core.stream import Context

RATE = 32e9
PULSE = {"kind": "rrc", "roll_off": 0.3}


def link(*channel, **changes):
    usual = {"constellation": "16qam", "modes": 2, "pulse": PULSE, "pulse_span": 8}
    usual |= {"receiver": [dy.BypassCircuit(lanes=1)]}
    return dy.FiberOnChipLink(symbol_rate=RATE, channel=channel, **usual | changes)


def twins(chip, channel=None):
    """Return the converter's samples, and the same from the floating-point blocks."""
    signal, payload = chip.capture(seed=4)
    taps = chip.pulse.taps(2, chip.pulse_span)
    stuffed = np.kron(chip.constellation.map(payload.labels), [1, 0])
    sent = np.array([np.convolve(row, taps, "same") for row in stuffed])
    field = dy.Signal(sent * np.sqrt(2 / (taps @ taps)), 2 * RATE)
    for block in channel or chip.channel:
        context = Context(payload.random.child(block.label))
        field = block.stream(field, context).process(field, last=True)
    filtered = np.array([np.convolve(row, taps, "same")[::2] for row in field.samples])
    rows = signal.samples, filtered
    return [each[:, 200:-200] / np.sqrt(np.mean(np.abs(each) ** 2)) for each in rows]


def error_db(a, b):
    return 10 * np.log10(np.mean(np.abs(a - b) ** 2))


def test_dispersion_and_the_kerr_effect_match_the_split_step():
    fibre = dy.Fibre(length="40 km", span_length="20 km", nonlinearity="1.3 /W/km", step="20 km")
    chip = link(dy.Laser(power_dbm=9), fibre)
    assert error_db(*twins(chip)) < -45
    assert error_db(*twins(chip, [dy.Fibre(length="40 km")])) > -15


def test_without_dispersion_the_kerr_phase_is_that_of_the_closed_form():
    fibre = dy.Fibre(length="50 km", dispersion=0, nonlinearity="1.3 /W/km")
    chip = link(dy.Laser(power_dbm=10), fibre, modes=1, pulse=None)
    signal, payload = chip.capture()
    sent, attenuation = chip.constellation.map(payload.labels), 0.2 * np.log(10) / 10
    phase = 1.3 * 0.01 * np.abs(sent) ** 2 * (1 - np.exp(-50 * attenuation)) / attenuation
    assert error_db(signal.samples, sent * np.exp(-1j * phase)) < -55


def test_drifting_coupled_cores_match_their_twin():
    cores = dy.CoupledCore(length="30 km", mdl_db=1, drift_rate="2 Mrad/s", sections=2)
    assert error_db(*twins(link(cores, modes=3))) < -45


@pytest.mark.parametrize(
    ("channel", "changes", "message"),
    [
        (dy.Fibre(length=1e4), {"pulse": None}, "fibre.dispersion: needs a waveform"),
        (dy.Fibre(length=1e4, pmd=1e-15), {}, "pmd: .*polarization blocks"),
        (dy.Fibre(length=1e4, nonlinearity=1.3e-3, step=1e4), {}, "is the power"),
        (dy.CoupledCore(length=1e3, sections=1000), {"modes": 4}, "fewer sections"),
        (dy.Edfa(gain_db=3), {}, "has no edfa"),
    ],
)
def test_what_cannot_be_emulated_is_refused(channel, changes, message):
    with pytest.raises(dy.InputError, match=message):
        link(channel, **changes)
