import numpy as np
import pytest

import intradyne as dy
from tests.systems.small_links import KINDS, measured, small_link

FIBRE = dy.Fibre(length="1000 km", span_length="100 km")


class Clipper(dy.Block):
    kind = "test_clipper"
    level: float = 1.0

    def apply(self, signal, context):
        return signal.samples / np.maximum(np.abs(signal.samples) / self.level, 1)

    def cost(self, layout):
        return dy.Cost(multiplications=3 * layout.modes * layout.sample_rate, stored_bits=10)


class Postcursor(dy.Block):
    kind = "test_postcursor"
    role = "precoder"

    def apply(self, signal, context):
        return signal.samples + 0.25 * np.roll(signal.samples, 1, axis=1)


@pytest.mark.parametrize("kind", KINDS)
def test_a_block_reaches_the_simulation_the_generator_and_the_cost(kind):
    plain, clipped = small_link(kind), small_link(kind, transmit_dsp=[Clipper()])
    assert measured(clipped).snr_db < measured(plain).snr_db - 2
    before, after = (dy.generate(dy.Study(link=each)).signal for each in (plain, clipped))
    assert np.allclose(after.samples, Clipper()(before).samples, atol=1e-5)
    cost = clipped.cost().blocks["transmit_dsp.test_clipper"]
    assert cost.multiplications == pytest.approx(3 * after.modes * after.sample_rate)
    total = plain.cost().total.multiplications + cost.multiplications
    assert clipped.cost().total.multiplications == pytest.approx(total)


@pytest.mark.parametrize("kind", KINDS)
def test_its_waveform_decodes_with_its_study(kind):
    study = dy.Study(link=small_link(kind, transmit_dsp=[Clipper(level=3)]))
    waveform = dy.generate(study).signal
    decoded = dy.decode(waveform.with_samples(np.tile(waveform.samples, 2)), study)
    assert decoded.result.ber < 1e-4
    assert "transmit_dsp.test_clipper" in decoded.cost.blocks


def test_a_precoder_gets_the_symbols():
    link = small_link("coherent", transmit_dsp=[Postcursor(), Clipper(level=9)])
    signal, labels = link.transmission()
    symbols = link.constellation.map(labels)
    expected = link.pulse.shape(symbols + np.float32(0.25) * np.roll(symbols, 1, axis=1), 2)
    assert np.allclose(signal.samples, expected, atol=1e-5)
    assert link.cost().unpriced == ("transmit_dsp.test_postcursor",)
    with pytest.raises(dy.InputError, match="put it first"):
        link.replace(transmit_dsp=[Clipper(), Postcursor()])
    with pytest.raises(dy.InputError, match="only a single carrier"):
        small_link("dmt", transmit_dsp=[Postcursor()])


@pytest.mark.parametrize("kind", ["coherent", "wdm"])
@pytest.mark.parametrize("share", [None, 0.5, -0.3])
@pytest.mark.parametrize("block", ["dispersion", "dispersion_fir"])
def test_the_default_receiver_knows_what_was_pre_compensated(kind, share, block):
    given = {} if share is None else {"dispersion": f"{17000 * share} ps/nm"}
    line = {
        "transmitter": [dy.Laser(linewidth="50 kHz")],
        "channel": [FIBRE, dy.NoiseLoading(snr_db=18)],
    }
    link, stages = small_link(kind, transmit_dsp=[{"kind": block, **given}], **line), []
    # 15,000 symbols measure an SNR to 0.04 dB, and the receiver itself loses 0.1 to 0.2.
    assert dy.Result.of(link.trial(0, 0, stages)).snr_db == pytest.approx(17.85, abs=0.25)
    undone = [s.traces["dispersion_ps_nm"] for s in stages if s.role == "dispersion"]
    assert sum(undone) == pytest.approx(17000, rel=1e-3)
    assert undone[0] == pytest.approx(17000 * (share or 1), rel=1e-3)


def test_a_streaming_filter_leaves_no_seam_and_does_not_shape_twice():
    link = small_link(
        "coherent", transmit_dsp=[dy.DispersionCompensation(dispersion="17000 ps/nm")]
    )
    plain = small_link("coherent").transmission().signal
    restored = dy.Fibre(length="1000 km", loss_db_per_km=0)(link.transmission().signal)
    assert np.abs(restored.samples - plain.samples).max() < 0.01


def test_a_block_of_one_s_own_states_its_dispersion_in_the_budget():
    class Precompensator(dy.Block):
        def apply(self, signal, context):
            return dy.Fibre(length="400 km", dispersion="-17 ps/nm/km", loss_db_per_km=0)(signal)

        def budget(self, before):
            return before.dispersed(-6.8)

    channel = [FIBRE, dy.NoiseLoading(snr_db=18)]
    link = small_link("coherent", transmit_dsp=[Precompensator()], channel=channel)
    assert measured(link).snr_db > 17.7


def test_back_propagation_undoes_the_pre_compensation_last():
    receiver = ["back_propagation", "equalizer", "phase_search"]
    half = dy.DispersionCompensation(dispersion="8500 ps/nm")
    line = {"transmitter": ["laser"], "channel": [FIBRE, dy.NoiseLoading(snr_db=18)]}
    assert (
        measured(small_link("coherent", transmit_dsp=[half], receiver=receiver, **line)).snr_db
        > 17.6
    )
