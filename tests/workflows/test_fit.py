import json
from functools import cache
from itertools import pairwise

import numpy as np
import pytest

import intradyne as dy

STEPS = [], ["pre_emphasis"], ["memory_polynomial", "pre_emphasis"]


@cache
def hardware():
    return dy.Study.load("predistortion").link.replace(symbols=8192, transmit_dsp=[])


def captured(study, seed=9):
    """Loop the generator's waveform, and capture it from anywhere at a scope's own rate."""
    waveform = dy.generate(study, "160 GS/s", bits=10).signal
    looped = np.tile(waveform.samples, 2) / np.sqrt(waveform.power / 2)  # The drive's RMS is set.
    scope = [*hardware().front_end, dy.Adc(sample_rate=160e9, bandwidth=70e9, clock_offset_ppm=20)]
    line = [*hardware().transmitter, *hardware().channel, *scope]
    field = dy.Chain(line)(waveform.with_samples(looped), dy.RandomStream(seed))
    return dy.Signal(field.samples[::-1, 3001:].conj(), field.sample_rate)


def decoded_snr_db(study):
    return dy.decode(captured(study), study).result.snr_db


def test_each_step_gains_on_fresh_data_and_as_much_through_generate_and_decode():
    studies = [dy.Study(link=hardware().replace(transmit_dsp=step), seed=3) for step in STEPS]
    simulated = [dy.Result.of(study.link.trial(4)).snr_db for study in studies]
    assert all(after > before + 1 for before, after in pairwise(simulated))
    played = list(map(decoded_snr_db, studies))
    np.testing.assert_allclose(np.diff(played), np.diff(simulated), atol=0.4)


def test_captures_alone_fit_a_transmitter_that_the_study_doesnt_describe():
    blocks = ["lookup_table", "memory_polynomial", "arcsine", "pre_emphasis"]
    link = hardware().replace(transmitter=[], channel=[], front_end=[], transmit_dsp=blocks)
    study = dy.Study(link=link)

    def fresh_snr_db(study):
        link = hardware().replace(transmit_dsp=study.link.transmit_dsp)
        return dy.Result.of(link.trial(5)).snr_db

    linear = dy.fit(study, captured(study), block="pre_emphasis").study
    capture, linear_db = captured(linear), fresh_snr_db(linear)
    assert linear_db > dy.Result.of(hardware().trial(5)).snr_db + 1
    for name in blocks[:-1]:
        nonlinear = dy.fit(linear, capture, block=name).study
        assert fresh_snr_db(nonlinear) > linear_db + 1, name


def test_the_command_saves_a_study_that_runs_with_no_probe(cli, monkeypatch):
    finished = cli("fit", "predistortion", "--set", "symbols=8192", "--out", "a.toml", "--json")
    assert json.loads(finished.out)["blocks"] == ["memory_polynomial", "pre_emphasis"]
    expected = hardware().replace(transmit_dsp=STEPS[-1]).transmission().signal.samples
    monkeypatch.setattr(dy.CoherentLink, "_probe", lambda *_: pytest.fail("it ran a probe"))
    saved = dy.Study.load("a.toml")
    np.testing.assert_array_equal(saved.link.transmission().signal.samples, expected)

    np.save("scope.npy", captured(saved).samples)
    again = "fit", "a.toml", "scope.npy", "--sample-rate", "160GS/s", "--out", "b.toml"
    assert "Name one of memory_polynomial, pre_emphasis" in cli(*again).err
    assert "Did you mean" in cli(*again, "--block", "preemphasis").err
    assert "pre_emphasis fitted on the capture" in cli(*again, "--block", "pre_emphasis").out
    old, new = saved.link.transmit_dsp, dy.Study.load("b.toml").link.transmit_dsp
    assert (old[0] == new[0], old[1] == new[1]) == (True, False)
    assert "no block that is still to be fitted" in cli("fit", "b.toml", "--out", "c.toml").err


def test_a_capture_of_other_data_is_refused():
    study = dy.Study(link=hardware().replace(transmit_dsp=["pre_emphasis"]))
    with pytest.raises(dy.LockError):
        dy.fit(study, captured(study.replace(seed=1)))
    with pytest.raises(dy.InputError, match="block: is for a fit on a capture"):
        dy.fit(study, block="pre_emphasis")
