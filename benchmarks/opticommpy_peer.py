"""Time OptiCommPy 0.11 on the same workloads, at its fastest settings of equal quality."""

from harness import Workload, main  # isort: skip

from functools import partial

import inputs
import numpy as np
from inputs import SYMBOL_RATE
from optic import utils
from optic.comm import metrics, modulation
from optic.dsp import carrierRecovery, core, equalization
from optic.models import channels


def options(**values):
    bag = utils.parameters()
    vars(bag).update(values)
    return bag


def columns(rows):
    return np.ascontiguousarray(rows.T, np.complex64)


def score(sent, output):
    return inputs.snr(output.T, sent)


def butterfly(samples, block_size):
    symbols = len(samples) // 2
    stages = {"alg": ["cma", "rde"], "mu": [1e-3, 5e-4], "L": [symbols // 8, symbols * 7 // 8]}
    mode = {"domain": "time", "blockSize": block_size, "prec": np.complex64, "prgsBar": False}
    return equalization.mimoAdaptEqualizer(
        samples, options(nTaps=15, SpS=2, M=16, **stages, **mode)
    )


def search(samples, order, test_phases):
    return carrierRecovery.cpr(
        samples, options(alg="bps", M=order, B=test_phases, N=65, runFOE=False)
    )


def compensate(samples):
    fibre = {"L": 800, "D": 1e6 * inputs.DISPERSION, "Fc": inputs.CARRIER}
    rates = {"Fs": 2 * SYMBOL_RATE, "Rs": SYMBOL_RATE}
    return equalization.edc(samples, options(**fibre, **rates, NfilterCoeffs=513, Nfft=8192))


def equalizer(block_size):
    sent, samples = inputs.equalizer()
    return Workload(
        sent.size, partial(butterfly, columns(samples), block_size), partial(score, sent)
    )


def phase_search(order, test_phases, snr_db):
    sent, samples = inputs.phase_noise(order, snr_db)
    run = partial(search, columns(samples), order, test_phases)
    return Workload(sent.size, run, partial(score, sent))


def dispersion():
    clean, samples = inputs.dispersed()
    return Workload(clean.size, partial(compensate, columns(samples)), partial(score, clean))


def split_step():
    sent, samples = inputs.launched()
    fibre = {"Ltotal": 50, "Lspan": 50, "alpha": 0.2, "D": 1e6 * inputs.DISPERSION, "gamma": 1.3}
    solver = {"hz": 2.5, "nlprMethod": False, "maxIter": 1, "tol": 1.0, "prec": np.complex64}
    rest = {"Fc": inputs.CARRIER, "Fs": 4 * SYMBOL_RATE, "amp": "ideal", "prgsBar": False}
    run = partial(channels.manakovSSF, columns(samples), options(**fibre, **solver, **rest))
    return Workload(20, run, lambda out: inputs.nonlinear_snr(sent, out.T, 50))


def metric(name, function):
    sent, received = map(columns, inputs.noisy_symbols(16, 12.0))

    def run():
        # The peer writes to its arguments.
        return float(function(received.copy(), sent.copy(), 16, "qam")[0][0])

    return Workload(sent.size, run, lambda value: {name: value, **inputs.snr(received, sent)})


def awgn():
    def run():
        bits = np.random.default_rng(6).integers(2, size=4 * 2**20)
        noisy = channels.awgn(modulation.modulateGray(bits, 16, "qam"), options(snr=15, seed=6))
        return float(
            np.count_nonzero(modulation.demodulateGray(noisy, 16, "qam") != bits) / bits.size
        )

    return Workload(2**20, run, lambda ber: {"ber": ber})


def pulse():
    shape = options(pulseType="rrc", SpS=2, nFilterTaps=129, rollOff=inputs.ROLL_OFF)
    return core.pulseShape(shape)


def receive(sent, samples):
    kept = slice(len(sent) // 4, -512)
    matched = core.pnorm(core.firFilter(pulse(), compensate(samples))).astype(np.complex64)
    symbols, reference = search(butterfly(matched, 32), 16, 32)[kept], sent[kept]
    turns = np.round(np.angle(np.sum(reference * symbols.conj(), axis=0)) * 2 / np.pi)
    symbols = symbols * 1j**turns
    ber, _, snr_db = metrics.fastBERcalc(symbols.copy(), reference.copy(), 16, "qam")
    gmi = metrics.monteCarloGMI(symbols, reference.copy(), 16, "qam")[0]
    return {"ber": float(ber.mean()), "snr_db": float(snr_db.mean()), "gmi": float(gmi.mean())}


def link():
    sent, samples = map(columns, inputs.link())
    return Workload(sent.size, partial(receive, sent, samples), dict)


def point():
    """At two samples per symbol and with ideal devices, which is the least that it can do."""
    count, rate = 2**17, 2 * SYMBOL_RATE
    fibre = {"L": 800, "alpha": 0, "D": 1e6 * inputs.DISPERSION, "Fc": inputs.CARRIER, "Fs": rate}

    def laser(seed):
        return np.exp(1j * core.phaseNoise(100e3, 2 * count, 1 / rate, seed))[:, None]

    def run():
        bits = np.random.default_rng(9).integers(2, size=8 * count)
        sent = core.pnorm(modulation.modulateGray(bits, 16, "qam")).reshape(count, 2)
        # Its pulse is half a sample late, here and again in the receiver.
        field = np.roll(core.firFilter(pulse(), core.upsample(sent, 2)), -1, axis=0) * laser(1)
        field = inputs.mixed(channels.linearFiberChannel(field, options(**fibre)).T).T
        field = channels.awgn(field, options(snr=20, Fs=rate, B=12.5e9, seed=9)) * laser(2)
        return receive(sent.astype(np.complex64), field.astype(np.complex64))

    return Workload(2 * count, run, dict)


WORKLOADS = {
    "equalizer.rde": partial(equalizer, 1),
    "equalizer.rde_block": partial(equalizer, 32),
    "bps.16qam_32": partial(phase_search, 16, 32, 18.0),
    "bps.64qam_64": partial(phase_search, 64, 64, 24.0),
    "ssfm": split_step,
    "cdc": dispersion,
    "gmi.16qam": partial(metric, "gmi", metrics.monteCarloGMI),
    "ber.16qam": partial(metric, "ber", metrics.fastBERcalc),
    "awgn": awgn,
    "link": link,
    "point": point,
}

if __name__ == "__main__":
    main(WORKLOADS, __doc__)
