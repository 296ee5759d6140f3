import numpy as np
import pytest

import intradyne as dy
from intradyne.hardware.foc import emulator
from intradyne.hardware.foc.recorder import as_samples

RATE = 32e9
BYPASS = dy.BypassCircuit(lanes=4)


def link(*channel, **changes):
    usual = {"constellation": "qpsk", "symbols": 2**16, "receiver": [BYPASS]}
    return dy.FiberOnChipLink(symbol_rate=RATE, channel=channel, **usual | changes)


def streams(chip, seed=0):
    """Return the receiver's input and output, and the labels, of a whole trial."""
    random = chip.transmission(seed).payload.random
    given, made, sent = chip.emulator.whole(random, chip.schedule())
    step = 1 / chip.receiver[0].unit
    count = chip.warm_up + chip.symbols
    rows = as_samples(given, step), as_samples(made, step), sent.reshape(chip.modes, -1)
    return [each[:, :count] for each in rows]


@pytest.mark.parametrize(
    ("constellation", "snr_db", "pulse"), [("qpsk", 8, "rrc"), ("256qam", 27, None)]
)
def test_noise_alone_gives_the_theory(constellation, snr_db, pulse):
    noise = dy.NoiseLoading(snr_db=snr_db)
    chip = link(noise, constellation=constellation, pulse=pulse, symbols=2**20)
    result = dy.Result.of(chip.trial())
    expected = chip.theory().metric("ber") * result.bits
    assert result.symbols == 2**20
    assert abs(result.bit_errors - expected) < 4 * np.sqrt(expected)
    assert result.snr_db == pytest.approx(snr_db, abs=0.03)


def test_cross_qam_is_decided_as_in_floating_point():
    chip = link(dy.NoiseLoading(snr_db=16), constellation="32qam")
    _, made, sent = (rows[0, chip.warm_up :] for rows in streams(chip))
    wrong = chip.constellation.decide(made * np.sqrt(1 + 10**-1.6)) ^ sent
    counts = chip.trial().total.counts
    assert counts.bit_errors == pytest.approx(int(np.bitwise_count(wrong).sum()), rel=0.01)
    assert counts.symbol_errors == pytest.approx(np.count_nonzero(wrong), rel=0.01)


@pytest.mark.parametrize("lanes", [3, 8])
def test_the_laser_walks_as_its_linewidth_says(lanes):
    laser = dy.Laser(linewidth=1e6, frequency_offset=1e8)
    taker = dy.EqualizerCircuit(lanes=3, taps=1, samples_per_symbol=1, input_bits=14)
    chip = link(laser, receiver=[taker if lanes == 3 else BYPASS.replace(lanes=lanes)])
    signal, payload = chip.capture()
    turns = signal.samples[0] * chip.constellation.map(payload.labels[0]).conj()
    steps = np.angle(turns[1:] * turns[:-1].conj())
    variance = 2 * np.pi * 1e6 / RATE
    assert steps.var() == pytest.approx(variance, rel=4 * np.sqrt(2 / len(steps)))
    assert steps.mean() == pytest.approx(2 * np.pi * 1e8 / RATE, abs=4 * (variance / 2**14) ** 0.5)


def test_the_waveplate_matches_its_floating_point_twin():
    plate = dy.Polarization(angle=0.5, phase=0.3, dgd=20e-12, pdl_db=1, rotation_rate=1e6)
    chip = link(
        plate, modes=2, pulse={"kind": "rrc", "roll_off": 0.2}, receiver=[BYPASS.replace(lanes=1)]
    )
    signal, payload = chip.capture()
    symbols = chip.constellation.map(payload.labels)
    spectrum = np.tile(np.fft.fft(symbols), 2)
    shape = np.sqrt(2) * chip.pulse.spectrum(2 * np.fft.fftfreq(spectrum.shape[1]))
    turned = plate(dy.Signal(np.fft.ifft(spectrum * shape), 2 * RATE)).samples
    twin = np.fft.ifft(np.fft.fft(turned) * shape)[:, ::2]
    error = (signal.samples - twin)[:, 64:-64]
    assert np.mean(np.abs(error) ** 2) < 1e-4


@pytest.mark.parametrize("course", ["jump", "ramp", "sine"])
def test_a_parameter_follows_its_course(course):
    moves = {"parameter": "snr_db", "to": 10, "course": course, "at": 4e-6, "duration": 8e-6}
    varying = dy.Varying(block=dy.NoiseLoading(snr_db=20), **moves)
    found = link(varying, symbols=2**19).timeline()
    misses = np.sort(np.abs(found.snr_db - varying.values(found.times)))
    # A window of 2048 symbols leaves 0.1 dB of doubt, and two hold the edges of a jump.
    assert len(misses) == 256
    assert misses[-3] < 0.45


@pytest.fixture(scope="module")
def slipping():
    channel = dy.Laser(linewidth=1e7), dy.NoiseLoading(snr_db=6.5)
    circuit = dy.ViterbiViterbiCircuit(lanes=4, window=16)
    return link(*channel, receiver=[circuit], symbols=2**18)


def test_slips_are_counted_and_their_samples_kept(slipping):
    given, made, labels = streams(slipping)
    sent, first = slipping.constellation.map(labels), slipping.warm_up
    sums = (made * sent.conj()).reshape(-1, 32).sum(axis=1)[first // 32 - 1 :]
    turns = np.rint(np.angle(sums) * 2 / np.pi).astype(int) % 4
    result = dy.Result.of(slipping.trial())
    # A window in the middle of a slip may be too unlike any turn to be counted as one.
    assert 10 < 0.8 * np.count_nonzero(np.diff(turns)) < result.slips
    assert result.slips <= np.count_nonzero(np.diff(turns))
    wrong = slipping.constellation.decide(made[0, first:] / 1j ** turns[0]) ^ labels[0, first:]
    assert result.bit_errors == pytest.approx(int(np.bitwise_count(wrong).sum()), rel=0.002)
    assert result.ber_without_slips < 0.04 < 0.2 < result.ber

    assert len(result.incidents) == slipping.max_incidents
    for each in result.incidents:
        span = slice(each.first, each.first + 512)
        for kept, whole in ((each.input, given), (each.output, made[0]), (each.sent, sent[0])):
            np.testing.assert_array_equal(kept, whole[..., span])
    slip = next(each for each in result.incidents if each.kind == "slip")
    before, after = (slip.output * slip.sent.conj())[192:320].reshape(4, 32).sum(axis=1)[[0, -1]]
    assert abs(np.angle(after / before)) > np.pi / 4


def test_differential_coding_confines_a_slip(slipping):
    plain, coded = (dy.Result.of(slipping.replace(differential=d).trial()) for d in (False, True))
    assert coded.slips == plain.slips
    assert coded.ber == pytest.approx(2 * plain.ber_without_slips, rel=0.15)


def test_no_chunk_size_changes_a_count_or_a_kept_sample(slipping, monkeypatch):
    whole = dy.Result.of(slipping.trial())
    monkeypatch.setattr(emulator, "_MOST_CLOCKS", 101)
    cut = dy.Result.of(slipping.trial())
    assert cut.tally.total == whole.tally.total
    assert [each.place() for each in cut.incidents] == [each.place() for each in whole.incidents]
    np.testing.assert_array_equal(cut.incidents[-1].output, whole.incidents[-1].output)


def test_a_run_resumes_with_its_incidents(slipping, tmp_path):
    def run(trials, out):
        study = dy.Study(link=slipping, stop=dy.StopRule.exactly(trials))
        return study.run(out=out, workers=1)[0].result

    run(1, tmp_path)
    resumed, whole = run(3, tmp_path), run(3, None)
    assert resumed.to_dict() == whole.to_dict()
    assert [each.trial for each in resumed.incidents[::8]] == [0, 1, 2]
    assert len({each.symbol for each in resumed.incidents[::8]}) == 3


def test_a_short_event_makes_one_burst():
    event = {"parameter": "snr_db", "to": -2, "at": 1e-6, "duration": 4e-9}
    result = dy.Result.of(link(dy.Varying(block=dy.NoiseLoading(snr_db=20), **event)).trial())
    (incident,) = result.incidents
    assert (result.bursts, incident.kind) == (1, "burst")
    assert 32000 <= incident.symbol < 32032


def test_cma_recovers_from_a_pmd_event():
    event = dy.Varying(block=dy.Polarization(angle=0.3), parameter="dgd", to=20e-12, at=1e-6)
    receiver = [dy.EqualizerCircuit(lanes=2, taps=5), dy.ViterbiViterbiCircuit(lanes=2)]
    chip = link(event, dy.NoiseLoading(snr_db=14), modes=2, pulse="rrc", receiver=receiver)
    found = chip.timeline()
    assert found.snr_db[found.times < 1e-6].min() > 12.5
    assert found.snr_db.min() < 10
    assert 0 < found.recovery_time < 0.5e-6
    assert found.final_snr_db > 13


def test_a_setting_reaches_the_default_receiver():
    study = dy.Study(link=link(receiver=[])).with_settings({"input_bits": 6})
    assert study.link.receiver == (dy.BypassCircuit(input_bits=6),)


def test_a_receiver_that_does_not_lock_is_a_result():
    tally = link(dy.Laser(frequency_offset=2e9), receiver=[BYPASS.replace(lanes=8)]).trial()
    assert "unlike those that were sent" in next(iter(tally.lock_failures))


def test_a_capture_is_replayed_once_or_with_noise_again_and_again(tmp_path):
    random, points = np.random.default_rng(1), dy.Constellation.of("16qam")
    labels = random.integers(16, size=20000)
    samples = points.map(labels) + random.normal(0, 0.14, (20000, 2)) @ [1, 1j]
    np.savez(tmp_path / "in.npz", samples=3j * samples[None], sample_rate=RATE)
    np.savez(tmp_path / "sent.npz", symbols=np.roll(points.map(labels), 77)[None])
    replay = {"files": str(tmp_path / "in.npz"), "reference": str(tmp_path / "sent.npz")}
    chip = link(constellation="16qam", replay=replay, warm_up=4096)
    result = dy.Study(link=chip).run(workers=1)[0].result
    wrong = (points.decide(samples) ^ labels)[4096:-512]
    assert (result.trials, result.symbols) == (1, len(wrong))
    assert result.bit_errors == pytest.approx(int(np.bitwise_count(wrong).sum()), rel=0.02)

    loaded = dy.Result.of(chip.replace(channel=[dy.NoiseLoading(snr_db=14)]).trial())
    noise = 2 * 0.14**2 + (1 + 2 * 0.14**2) * 10**-1.4
    assert loaded.symbols > 3 * len(wrong)
    assert loaded.snr_db == pytest.approx(-10 * np.log10(noise), abs=0.1)


def test_a_capture_too_short_to_replay_is_refused(tmp_path):
    np.savez(tmp_path / "a.npz", samples=np.resize([1 + 1j, -1 - 1j], 20), sample_rate=RATE)
    with pytest.raises(dy.InputError, match="shorter than one window of 32 symbols"):
        link(replay=dict.fromkeys(["files", "reference"], str(tmp_path / "a.npz")))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"constellation": "8psk"}, "square or cross QAM"),
        ({"receiver": [dy.BlindPhaseSearch()]}, "is not a circuit"),
        ({"receiver": [dy.EqualizerCircuit()]}, "takes a waveform"),
        ({"receiver": [dy.MsddCircuit()]}, "only I and Q"),
        ({"channel": [dy.Polarization(dgd=1e-11)], "modes": 2}, "needs a waveform"),
        ({"channel": [dy.NoiseLoading(snr_db=-30)]}, "words can hold"),
        ({"replay": {"files": "absent.npz", "reference": "absent.npz"}}, "absent.npz"),
    ],
)
def test_what_cannot_be_emulated_is_refused(changes, message):
    with pytest.raises(dy.InputError, match=message):
        link().replace(**changes)
