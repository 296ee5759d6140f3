"""Captures of a standard, decoded with no reference."""

import json
from functools import cache

import numpy as np
import pytest

import intradyne as dy
from intradyne.core.cost import CostTable
from intradyne.lab.references.standard_frames import scored_on_frames
from intradyne.metrics.scoring import align_record
from intradyne.systems.base.decoded import Decoded
from intradyne.systems.standards.modes import standard_of


@cache
def period(name, frames):
    """Return the payload and the symbols of a waveform, whose encoder starts with it."""
    standard = standard_of(name)
    size = frames, standard.packing.payload_bits
    payload = np.random.default_rng(1).integers(0, 2, size, np.uint8)
    symbols = frames * len(standard.frame.is_data)
    link = dy.CoherentLink(standard=name, data=payload, symbols=symbols)
    return payload, link.sent_symbols(link.transmission().payload)


def looped(symbols, start, stop):
    return symbols.take(np.arange(start, stop), axis=1, mode="wrap")


def behind_the_dsp(name, symbols, snr_db):
    """Decode symbols in white noise. Return the BER of their decisions too."""
    points = standard_of(name).constellation
    noisy = dy.NoiseLoading(snr_db=snr_db)(dy.Signal(symbols, 1e9)).samples
    record = align_record(noisy, None, points)
    decoded = Decoded(record.result, record, points, {}, CostTable({}, 1.0))
    variance = np.mean(np.abs(noisy - symbols) ** 2)
    return scored_on_frames(decoded, standard_of(name)), points.awgn.ber(-10 * np.log10(variance))


def test_a_scopes_capture_decodes_to_its_payload(cli):
    payload, symbols = period("800zr", 3)
    # The transmitter has X and Y exchanged, and I and Q in one of them.
    sent = looped(symbols, 110_001, 110_001 + 340_000)
    sent = dy.RootRaisedCosine(roll_off=0.2).shape(np.array([sent[1].conj(), sent[0]]), 2)
    line = [
        dy.Laser(linewidth="300 kHz"),
        dy.Fibre(length="120 km"),
        dy.Polarization(dgd="5 ps"),
        dy.NoiseLoading(osnr_db=26),
        dy.CoherentFrontEnd(linewidth="300 kHz", lo_offset="1.8 GHz"),
        dy.Adc(sample_rate="160 GS/s", bits=8, bandwidth="70 GHz", clock_offset_ppm=20),
    ]
    np.save("scope.npy", dy.Chain(line)(dy.Signal(sent, 2 * 118.203350603e9)).samples.conj())
    flags = "--sample-rate 160GS/s --standard 800ZR --save payload --out out --no-report --json"
    found = json.loads(cli("decode", "scope.npy", *flags.split()).out)
    assert (found["frames"], found["crc_failures"], found["warnings"]) == (1, 0, [])
    assert np.array_equal(np.load("out/decoded.npz")["payload"], payload[1:2])
    assert found["ber"] == pytest.approx(
        dy.Constellation.of("16qam").awgn.ber(found["snr_db"]), 0.1
    )
    lanes = [lane["alignment"] for lane in found["lanes"]]
    assert [lane["conjugated"] for lane in lanes] == [True, False]


def test_a_seam_spoils_only_the_frames_beside_it():
    payload, symbols = period("800zr", 3)
    capture = looped(symbols, 80_000, 5 * 175_104 + 100_000)
    decoded, ber = behind_the_dsp("800zr", capture, 13.2)
    frames = decoded.frames
    assert (frames.seams, frames.failed, frames.unprotected) == ([2], [1], [1, 2])
    assert (frames.payload == payload[[1, 2, 0, 1]]).all(axis=1).tolist() == [1, 0, 1, 1]
    assert "Frame 1 failed a CRC at an end of the capture, or at the seam" in repr(decoded)
    assert decoded.result.ber == pytest.approx(ber, rel=4 / np.sqrt(decoded.result.bit_errors))


def test_a_loop_of_one_frame_decodes_at_a_low_ber_whatever_its_wiring():
    payload, symbols = period("800zr", 3)
    x, y = looped(symbols[:, :175_104], 170_000, 3 * 175_104 - 150)
    decoded, _ = behind_the_dsp("800zr", np.array([1j * y.conj(), -np.roll(x, 3)]), 18)
    assert (decoded.frames.seams, decoded.frames.failed) == ([0, 1], [])
    assert np.array_equal(decoded.frames.payload, payload[[0, 0]])
    assert not decoded.result.warnings


def test_400zr_is_joined_in_mid_stream():
    payload, symbols = period("400zr", 3)
    decoded, ber = behind_the_dsp("400zr", looped(symbols, 150_000, 3 * 181_888), 15.5)
    assert (decoded.frames.seams, decoded.frames.failed) == ([], [])
    assert np.array_equal(decoded.frames.payload, payload[1:])
    assert decoded.result.ber == pytest.approx(ber, rel=4 / np.sqrt(decoded.result.bit_errors))


def test_without_crcs_the_codes_own_checks_tell_a_failed_frame():
    payload, symbols = period("200zr+", 4)
    capture = symbols[:, 80_000:].copy()
    capture[:, 365_000:370_000] *= -1
    decoded, _ = behind_the_dsp("200zr+", capture, 12)
    assert (decoded.to_dict()["crc_failures"], decoded.frames.failed) == (None, [1])
    assert (decoded.frames.payload == payload[1:]).all(axis=1).tolist() == [1, 0, 1]
    assert "Frame 1 failed the code's parity checks despite" in repr(decoded)
    assert "Frame 2 may hold errors" in repr(decoded)


def test_below_the_threshold_the_ber_is_unknown():
    decoded, _ = behind_the_dsp("800zr", period("800zr", 3)[1][:, 170_000:360_000], 10.5)
    assert (decoded.result.ber, decoded.to_dict()["crc_failures"]) == (None, 1)
    assert "No part of the capture passed a CRC" in repr(decoded)


def test_another_standards_frames_are_not_found():
    with pytest.raises(dy.LockError, match="frame alignment"):
        behind_the_dsp("800zr", period("400zr", 3)[1][:, :60_000], 20)


@pytest.mark.parametrize(
    ("modes", "given", "message"),
    [
        (2, {}, "a frame of 800zr takes 1.48 .s"),
        (1, {}, "needs I and Q of two polarizations"),
        (2, {"reference": "prbs15"}, "no reference"),
        (2, {"constellation": "64qam"}, "800zr sends 16qam"),
        (2, {"study": "coherent-16qam"}, "doesn't send 800zr"),
    ],
)
def test_what_cannot_be_that_standard_is_refused(modes, given, message):
    noise = np.random.default_rng(1).standard_normal((modes, 20_000)).view(complex)
    with pytest.raises(dy.InputError, match=message):
        dy.decode(dy.Signal(noise, 160e9), standard="800zr", **given)
