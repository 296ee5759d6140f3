import numpy as np
import pytest

import intradyne as dy

EXAMPLE = "duobinary-superchannel"


def scope(waveform, osnr_db):
    """Play a carrier between two copies of itself, through a line that the study doesn't state."""
    looped = dy.Signal(np.roll(np.tile(waveform["samples"], 2), 1234, axis=1), 112e9)
    own = dy.Interleaver(spacing=25e9, bandwidth=23.5e9)(looped).samples
    rows = np.concatenate([np.roll(own, 4001, axis=1), own, np.roll(own, 9002, axis=1)])
    line = [
        dy.Multiplexer(offsets=[-25e9, 0, 25e9], sample_rate=112e9),
        dy.Fibre(length="400 km", span_length="80 km"),
        dy.Polarization(),
        dy.NoiseLoading(osnr_db=osnr_db, carrier_count=3),
        dy.CoherentFrontEnd(linewidth="100 kHz", lo_offset="-400 MHz"),
        dy.ElectricalFilter(bandwidth="16 GHz", shape="butterworth", order=8),
        dy.Adc(sample_rate="50 GS/s"),
    ]
    return dy.Chain(line)(looped.with_samples(rows))


def test_a_scope_capture_of_the_superchannel_decodes_with_the_papers_receiver(cli):
    assert cli("generate", EXAMPLE, "--out", "tx.npz").status == 0
    np.savez("rx.npz", samples=scope(np.load("tx.npz"), 17).samples, sample_rate=50e9 * 1.00004)
    told = "decode", "rx.npz", "--study", EXAMPLE, "--json"
    mlsd = cli(*told).json
    plain = dy.Study.load(EXAMPLE).with_settings({"variants": {}, "mlsd": "none"})
    hard = dy.decode("rx.npz", plain).result
    assert mlsd["bits"] > 0.95 * 2 * 16384 * 4
    assert mlsd["ber"] < 1e-3
    assert hard.ber > 5e-3
    assert mlsd["estimates"]["frequency_offset"] == pytest.approx(400e6, abs=5e6)
    assert mlsd["estimates"]["clock_offset_ppm"] == pytest.approx(40, abs=1)
    assert mlsd["estimates"]["dispersion_ps_nm"] == pytest.approx(6800, abs=150)
    assert mlsd["notes"][0] == "This is carrier 5."


@pytest.mark.parametrize("example", [EXAMPLE, "wdm-nonlinear"])
def test_the_generated_waveform_itself_decodes(example):
    study = dy.Study.load(example)
    found = dy.decode(dy.generate(study, "80 GS/s").signal, study).result
    assert (found.bit_errors, found.bits > 50_000) == (0, True)


def test_another_carriers_capture_needs_its_number():
    study = dy.Study.load("wdm-nonlinear")
    outer = study.with_settings({"tuned": 4})
    capture = dy.generate(outer).signal
    assert dy.decode(capture, outer).result.bit_errors == 0
    with pytest.raises(dy.LockError, match="name it with --set tuned=N"):
        dy.decode(capture, study)
    with pytest.raises(dy.InputError, match="one carrier has 2"):
        dy.decode(capture.with_samples(np.tile(capture.samples, (2, 1))), study)


@pytest.mark.parametrize(
    ("example", "order"), [(EXAMPLE, (0, 1, 3, 2)), ("wdm-nonlinear", (0, 2, 1, 3))]
)
def test_swapped_cables_are_found_with_a_study_too(example, order):
    study = dy.Study.load(example)
    line = dy.Chain([dy.Fibre(length=3e5), dy.Polarization(), dy.CoherentFrontEnd(lo_offset=9e8)])
    capture = dy.Rewire(order=order)(line(dy.generate(study, "80 GS/s").signal))
    decoded = dy.decode(capture, study)
    assert (decoded.result.bit_errors, decoded.result.bits > 10_000) == (0, True)
    assert "swapped_channels" in [finding.name for finding in decoded.diagnosis]
