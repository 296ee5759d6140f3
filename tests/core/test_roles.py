"""Links find blocks by what they declare, never by a name or a place in the chain."""

import logging

import numpy as np
import pytest

import intradyne as dy
from tests.systems.small_links import measured, small_link


class Wire(dy.Block):
    def apply(self, signal, context):
        return signal.samples


def renamed(link):
    """Give each block the name of another kind, and add one that does nothing."""
    names = ["rewire", "timing", "ffe", "alignment", "capture", *"abcdefgh"]
    blocks = [block.replace(name=name) for block, name in zip(link.receiver, names, strict=False)]
    return link.replace(receiver=[*blocks, Wire()])


@pytest.mark.parametrize("kind", ["coherent", "pam", "subband", "dmt"])
def test_a_decode_is_the_same_under_any_names(kind):
    channel = [dy.ElectricalFilter(bandwidth="11 GHz"), dy.NoiseLoading(snr_db=24)]
    link = small_link(kind, channel=channel)
    capture = link.capture().signal
    plain, named = dy.decode(capture, link), dy.decode(capture, renamed(link))
    assert named.to_dict() == plain.to_dict()
    if kind in ("coherent", "pam"):
        assert next(each.value for each in named.diagnosis if each.name == "bandwidth") > 5e9


def test_swapped_cables_are_found_under_any_names():
    link = small_link(
        "coherent",
        channel=[dy.Polarization(), dy.NoiseLoading(snr_db=24)],
        front_end=[dy.CoherentFrontEnd(lo_offset=1e9)],
    )
    swapped = dy.Rewire(order=[0, 2, 1, 3])(link.capture().signal)
    assert dy.decode(swapped, renamed(link)).result.bit_errors == 0


@pytest.mark.parametrize("dispersion", ["34000 ps/nm", None])
def test_a_capture_is_decoded_at_its_study_s_wavelength(dispersion):
    channel = [dy.Fibre(length="2000 km", span_length="100 km"), dy.NoiseLoading(snr_db=20)]
    fields = {
        "symbol_rate": "64 GBd",
        "symbols": 32768,
        "transmitter": [dy.Laser(wavelength="1600 nm")],
    }
    link = small_link("coherent", channel=channel, **fields)
    decoded = dy.decode(link.capture().signal, link, dispersion=dispersion)
    assert decoded.result.snr_db == pytest.approx(measured(link).snr_db, abs=0.1)
    assert decoded.estimates["dispersion_ps_nm"] == pytest.approx(34000, rel=2e-3)
    assert any(each.name == "dgd" for each in decoded.diagnosis)


@pytest.mark.filterwarnings("ignore:Field name")
def test_a_user_s_fields_may_have_the_names_of_what_blocks_declare():
    class Odd(Wire):
        role: str = "mine"
        budget: int = 3
        corrections: int = 2
        fingerprint: int = 1

    link = small_link("coherent", channel=[Odd(budget=4), dy.NoiseLoading(snr_db=20)])
    assert link.channel[0].budget == 4
    point = dy.Study(link=link, stop={"max_trials": 1}).run(workers=1)[0]
    assert point.theory.metric("snr_db") == pytest.approx(20)


def test_a_block_refuses_a_frame_that_it_cannot_find():
    with pytest.raises(
        dy.InputError, match=r"receiver\.subband_demodulator: this block needs the frame of a sub"
    ):
        small_link("coherent", frame={}, receiver=["subband_demodulator"])
    with pytest.raises(
        dy.InputError, match="needs a single carrier's pilot frame, but the link sends"
    ):
        small_link("dmt", receiver=["dmt_demodulator", "pilot_phase"])


def test_a_frame_sends_given_sequences():
    corners = np.flatnonzero(np.abs(dy.Constellation(name="16qam").points) > 1.3)
    preamble, pilots = np.split(np.random.default_rng(1).choice(corners, (2, 512 + 48)), [512], 1)
    frame = {
        "length": 2048,
        "preamble": 512,
        "preamble_labels": preamble.tolist(),
        "pilot_labels": pilots.tolist(),
    }
    receiver = ["dispersion", "pilot_equalizer", "pilot_phase"]
    link = small_link(
        "coherent", 20, frame=frame, receiver=receiver, transmitter=[dy.Laser(linewidth=1e4)]
    )
    labels = link.capture().payload
    assert np.array_equal(labels[:, 2048:2560], preamble)
    assert np.array_equal(labels[:, 512:2048:32], pilots)
    usual = link.replace(frame={"length": 2048, "preamble": 512})
    # The corners take more of the power, against which the noise is set.
    extra_db = 10 * np.log10(link.transmission().signal.power / usual.transmission().signal.power)
    assert measured(link).snr_db == pytest.approx(measured(usual).snr_db - extra_db, abs=0.2)
    with pytest.raises(dy.InputError, match="qpsk has no label"):
        link.replace(constellation="qpsk")


def test_a_user_s_kind_wins_over_a_built_in_one_with_a_notice(caplog, monkeypatch, tmp_path):
    monkeypatch.setattr(logging.getLogger("intradyne"), "propagate", True)

    class MyTiming(Wire):
        kind = "timing"

    assert "'timing' now means your MyTiming" in caplog.text
    assert type(dy.Block.build("timing")) is MyTiming
    assert type(dy.Block.build("intradyne.timing")) is dy.TimingRecovery
    # The default receiver keeps the built-in block, also on its way through a folder.
    link = small_link("coherent", 15, channel=["timing", dy.NoiseLoading(snr_db=15)])
    errors = (
        dy.Study(link=link, stop={"max_trials": 1}).run(tmp_path, workers=1)[0].result.bit_errors
    )
    opened = dy.load_results(tmp_path)[0]
    assert (opened.link, opened.result.bit_errors) == (link, errors)
