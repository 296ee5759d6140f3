import numpy as np
import pytest

import intradyne as dy
from intradyne.hardware.foc.recorder import as_samples

FRAME = {"length": 1024, "preamble": 70, "pilot_spacing": 8}
FREEZING = dy.EqualizerCircuit(
    rule="pilots", lanes=1, taps=1, samples_per_symbol=1, controls={"freeze_at": 5000}
)


def link(*channel, **changes):
    usual = {"constellation": "16qam", "symbols": 2**15, "warm_up": 1024, "frame": FRAME}
    return dy.FiberOnChipLink(symbol_rate=32e9, channel=channel, **usual | changes)


def test_the_pilot_circuit_gives_the_words_of_an_ordinary_link_and_only_data_count():
    # The lanes differ, so the pilots' table must keep the pace of the slower circuit.
    wide = {"input_bits": 8, "full_scale": 1.75}
    receiver = [dy.BypassCircuit(lanes=2, **wide), dy.PilotCircuit(lanes=4, window=7, **wide)]
    chip = link(dy.Laser(linewidth=1e6), dy.NoiseLoading(snr_db=15), receiver=receiver)
    given, made, sent = chip.emulator.whole(chip.transmission().payload.random, chip.schedule())
    span, frame = slice(1024, 1024 + 2**15), dy.PilotFrame(**FRAME)
    made, labels = as_samples(made, 1.75 / 128)[0, span], sent.ravel()[span] % 16
    is_data = np.tile(~frame.is_known, 32)
    pilots = frame.pilots(chip.constellation, 1).labels[0]
    np.testing.assert_array_equal(labels[~is_data], np.tile(pilots, 32))

    # There, the circuit finds the frame by itself, and has its own gain control.
    alone = receiver[1].replace(frame=frame, constellation="16qam")
    twin = alone(dy.Signal(as_samples(given, 1.75 / 128), 32e9)).samples[0, span]
    assert np.mean(np.abs(made - twin) ** 2) < 1e-4

    result, symbols = dy.Result.of(chip.trial()), chip.constellation.map(labels)[is_data]
    data = made[is_data] / (np.vdot(symbols, made[is_data]) / np.vdot(symbols, symbols)).real
    wrong = np.bitwise_count(chip.constellation.decide(data) ^ labels[is_data]).sum()
    assert (result.symbols, result.slips) == (is_data.sum(), 0)
    assert result.bit_errors == pytest.approx(int(wrong), rel=0.03)
    snr = np.mean(np.abs(symbols) ** 2) / np.mean(np.abs(data - symbols) ** 2)
    assert result.snr_db == pytest.approx(10 * np.log10(snr), abs=0.02)


def test_the_pilot_equalizer_undoes_drifting_coupled_cores():
    cores = dy.CoupledCore(length=1e3, modal_dispersion=0, drift_rate="100 krad/s", sections=1)
    equalizer = dy.EqualizerCircuit(rule="pilots", lanes=1, taps=1, samples_per_symbol=1, step=0.02)
    frame = {"preamble": 0, "pilot_spacing": 4}
    noise = dy.NoiseLoading(snr_db=18)
    chip = link(cores, noise, modes=2, frame=frame, receiver=[equalizer], warm_up=4096)
    assert 17.3 < dy.Result.of(chip.trial()).snr_db < 18


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"differential": True}, "frame: goes with neither"),
        ({"frame": FRAME | {"length": 1000}}, "frame.length: must be a multiple of .* 16 lanes"),
        ({"frame": None, "receiver": [dy.PilotCircuit()]}, "frame: give this parameter"),
        ({"receiver": [FREEZING]}, "only I and Q and a frame's pilots, not freeze$"),
    ],
)
def test_a_frame_that_does_not_fit_is_refused(changes, message):
    with pytest.raises(dy.InputError, match=message):
        link(**changes)
