"""Time intradyne's public blocks on one thread, with their input checks."""

from harness import Workload, anew, main  # isort: skip

from functools import partial

import codes
import inputs
import numpy as np
from inputs import SYMBOL_RATE

import intradyne as dy


def signal(samples, per_symbol):
    """The inputs have the peer's sign of dispersion, which conjugating turns into ours."""
    return dy.Signal(samples.conj(), per_symbol * SYMBOL_RATE)


def blind_snr(sent, output):
    """Score a blind block, whose outputs may come in either order."""
    scores = (inputs.snr(rows.conj(), sent) for rows in (output.samples, output.samples[::-1]))
    return max(scores, key=lambda score: score["snr_db"])


def butterfly(block_size, taps=15):
    format_ = {"constellation": "16qam", "symbol_rate": SYMBOL_RATE}
    return dy.BlindEqualizer(**format_, taps=taps, block_size=block_size, acquisition_symbols=4096)


def compensator(**options):
    total = 800e3 * inputs.DISPERSION
    # The inputs have no third-order dispersion, which in terms of wavelength is this slope.
    slope, wavelength = -2 * total / inputs.WAVELENGTH, inputs.WAVELENGTH
    return dy.DispersionCompensation(
        dispersion=total, dispersion_slope=slope, wavelength=wavelength, **options
    )


def equalizer(block_size, taps=15):
    sent, samples = inputs.equalizer()
    run = anew(butterfly(block_size, taps), signal(samples, 2))
    return Workload(sent.size, run, partial(blind_snr, sent))


def phase_search(order, test_phases, snr_db):
    sent, samples = inputs.phase_noise(order, snr_db)
    block = dy.BlindPhaseSearch(constellation=f"{order}qam", test_phases=test_phases, window=65)
    return Workload(sent.size, anew(block, signal(samples, 1)), partial(blind_snr, sent))


def dispersion():
    clean, samples = inputs.dispersed()
    run = anew(compensator(), signal(samples, 2))
    return Workload(clean.size, run, partial(blind_snr, clean))


def split_step():
    """Twenty equal Manakov steps over one noiseless span."""
    sent, samples = inputs.launched()
    field = dy.Signal(samples.conj(), 4 * SYMBOL_RATE, inputs.CARRIER)
    slope = -2 * inputs.DISPERSION / inputs.WAVELENGTH
    glass = {"dispersion": inputs.DISPERSION, "dispersion_slope": slope, "nonlinearity": 1.3e-3}
    run = anew(dy.Fibre(length=50e3, span_length=50e3, step=2.5e3, **glass), field)
    return Workload(20, run, lambda out: inputs.nonlinear_snr(sent, out.samples.conj(), 50))


def metric(name, function):
    sent, received = (each.astype(np.complex64) for each in inputs.noisy_symbols(16, 12.0))
    run = partial(function, received, sent, "16qam")
    return Workload(sent.size, run, lambda value: {name: value, **inputs.snr(received, sent)})


def awgn():
    """Random bits to the error count, in pieces that stay in the cache."""
    qam, pieces, count = dy.Constellation(name="16qam"), 8 * inputs.SCALE, 2**17
    noise = dy.NoiseLoading(snr_db=15)

    def run():
        errors = 0
        for piece in range(pieces):
            labels = qam.draw(dy.RandomStream(6).child(piece), (1, count))
            received = noise(dy.Signal(qam.map(labels), SYMBOL_RATE))
            errors += qam.count_bit_errors(qam.decide(received.samples), labels)
        return errors / (pieces * count * qam.bits)

    return Workload(pieces * count, run, lambda ber: {"ber": ber})


def after_dispersion():
    return butterfly(32), dy.BlindPhaseSearch(constellation="16qam", test_phases=32, window=65)


def metrics(result):
    return {"ber": result.ber, "snr_db": result.snr_db, "gmi": result.gmi}


def link():
    """The receiver and the metrics of one point. Like the peer's, it scores the last 3/4."""
    sent, samples = inputs.link()
    received, kept = signal(samples, 2), np.s_[:, sent.shape[1] // 4 : -512]
    reference = sent.conj().astype(np.complex64)[kept].copy()
    matched = compensator(pulse=dy.RootRaisedCosine(), symbol_rate=SYMBOL_RATE)
    receive = anew(dy.Chain([matched, *after_dispersion()]), received)
    return Workload(
        sent.size, lambda: dy.score(receive().samples[kept], reference, "16qam"), metrics
    )


def point():
    """A whole point, from random bits to the GMI, with the receiver of `link`."""
    example = dy.Study.load("coherent-16qam").link
    receiver = [dy.DispersionCompensation(), *after_dispersion()]
    whole = example.replace(symbols=inputs.SCALE * 2**17, receiver=receiver)
    return Workload(2 * whole.symbols, lambda: dy.Result.of(whole.trial()), metrics)


def channel():
    """The transmitter and the channel that make the input of `link`."""
    example = dy.Study.load("coherent-16qam").link.replace(symbols=inputs.SCALE * 2**17)

    def quality(capture):
        return {"snr_db": dy.Result.of(example.tally(capture)).snr_db}

    return Workload(2 * example.symbols, example.capture, quality)


WORKLOADS = {
    "equalizer.rde": partial(equalizer, 1),
    "equalizer.rde_block": partial(equalizer, 32),
    "bps.16qam_32": partial(phase_search, 16, 32, 18.0),
    "bps.64qam_64": partial(phase_search, 64, 64, 24.0),
    "ssfm": split_step,
    "cdc": dispersion,
    "gmi.16qam": partial(metric, "gmi", dy.gmi),
    "ber.16qam": partial(metric, "ber", dy.bit_error_rate),
    "awgn": awgn,
    "link": link,
    "channel": channel,
    "point": point,
}

if __name__ == "__main__":
    main(WORKLOADS | codes.WORKLOADS, __doc__)
