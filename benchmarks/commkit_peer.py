"""Time commkit 3.11 on the same workloads, at its fastest settings of equal quality.

It has our sign of dispersion, so the inputs are conjugated for it too. It has no oFEC.
"""

from harness import Workload, main  # isort: skip

from functools import partial

import commkit
import inputs
import numpy as np
from code_inputs import CCDM_BLOCKS, CCDM_COMPOSITION, TIMED_AT, flips, random_bits
from commkit import Constellation, coding, equalization, impairments, metrics, recovery
from inputs import SYMBOL_RATE

QAM16 = Constellation.qam(16)
WAVELENGTH_NM = 1e9 * inputs.WAVELENGTH
MIN_SUM = coding.MinSum(scale=0.8, max_iterations=10)
CHASE = coding.Chase(4, hard=coding.Syndrome(max_weight=1), soft=False)
# What makes the code, its decoder, and the words.
CODES = {
    "ldpc.short": (partial(coding.LDPCCode.dvbs2, "8/9", frame="short"), MIN_SUM, 256),
    "ldpc.pon": (coding.LDPCCode.pon, MIN_SUM, 256),
    "kp4": (coding.ReedSolomonCode.kp4, None, 1024),
    "staircase": (coding.StaircaseCode.g709_2, None, 4),
    "cfec": (coding.Concatenated.cfec, coding.StageDecoders(inner=CHASE), 2),
}


def single(samples):
    return np.ascontiguousarray(samples.conj(), np.complex64)


def score(sent, output):
    return inputs.snr(output.conj(), sent)


def butterfly(samples, block_size=1):
    """CMA on the first 4096 symbols, and then RDE on them all."""
    shape = {"num_taps": 15, "sps": 2, "constellation": QAM16}
    taps = equalization.cma(samples[:, :8192], step_size=2e-3, **shape).weights
    tracking = {"step_size": 1e-4, "initial_taps": taps, **shape}
    if block_size == 1:
        return equalization.rde(samples, **tracking).y_hat
    return equalization.block_rde(samples, block_size=block_size, **tracking).y_hat


def search(symbols, points, test_phases):
    """It has no sliding window. Blocks of 48 symbols give the SNR of a window of 65."""
    method = recovery.BPS(test_phases=test_phases, block_size=48)
    return recovery.correct_carrier_phase(symbols, method, constellation=points)


def dispersion_taps():
    return equalization.dispersion_compensation_taps(
        dispersion_ps_nm=800e6 * inputs.DISPERSION,
        center_wavelength_nm=WAVELENGTH_NM,
        sampling_rate=2 * SYMBOL_RATE,
        bandwidth=(1 + inputs.ROLL_OFF) * SYMBOL_RATE,
    )


def equalizer(block_size):
    sent, samples = inputs.equalizer()
    run = partial(butterfly, single(samples), block_size)
    return Workload(sent.size, run, partial(score, sent))


def phase_search(order, test_phases, snr_db):
    sent, samples = inputs.phase_noise(order, snr_db)
    run = partial(search, single(samples), Constellation.qam(order), test_phases)
    return Workload(sent.size, run, partial(score, sent))


def dispersion():
    clean, samples = inputs.dispersed()
    run = partial(commkit.filtering.fir_filter, single(samples), dispersion_taps())
    return Workload(clean.size, run, partial(score, clean))


def split_step():
    sent, samples = inputs.launched()
    glass = {"dispersion_ps_nm_km": 1e6 * inputs.DISPERSION, "nonlinearity_per_w_km": 1.3}
    line = {"span_length_km": 50, "num_spans": 1, "launch_power_dbm": 6, "steps_per_span": 20}
    grid = {"center_wavelength_nm": WAVELENGTH_NM, "sampling_rate": 4 * SYMBOL_RATE}
    propagate = partial(impairments.apply_fiber_propagation, fiber=impairments.Fiber(**glass))
    run = partial(propagate, single(samples), **line, **grid)
    return Workload(20, run, lambda out: inputs.nonlinear_snr(sent, out.conj(), 50))


def bit_error_rate(received, sent, bits):
    return float(np.mean(metrics.ber(QAM16.demap(received), bits)))


def gmi(received, sent, bits):
    """Its max-log LLRs are the faster kind, and give the exact GMI to four decimals here."""
    variance = np.mean(metrics.noise_variance(received, sent))
    llrs = QAM16.llr(received, noise_var=variance, method="maxlog")
    return float(np.mean(metrics.gmi(llrs, bits, constellation=QAM16)))


def metric(name, function):
    sent, received = map(single, inputs.noisy_symbols(16, 12.0))
    run = partial(function, received, sent, QAM16.demap(sent))
    return Workload(sent.size, run, lambda value: {name: value, **inputs.snr(received, sent)})


def awgn():
    pieces, count = 8, 2**17

    def piece(rng):
        bits = np.unpackbits(np.frombuffer(rng.bytes(count // 2), np.uint8)).view(np.int8)
        received = impairments.apply_awgn(QAM16.map(bits), noise_var=10**-1.5, rng=rng)
        return bit_error_rate(received, None, bits)

    def run():
        rng = np.random.default_rng(6)
        return sum(piece(rng) for _ in range(pieces)) / pieces

    return Workload(pieces * count, run, lambda ber: {"ber": ber})


def link():
    """Its equalizer updates every symbol, which on a CPU is faster than its block form."""
    sent, samples = map(single, inputs.link())
    kept = np.s_[:, sent.shape[1] // 4 : -512]
    reference = sent[kept].copy()
    bits = QAM16.demap(reference)
    taps = np.convolve(dispersion_taps(), commkit.RRC(inputs.ROLL_OFF, span=64).taps(2))

    def run():
        symbols = search(butterfly(commkit.filtering.fir_filter(samples, taps)), QAM16, 32)[kept]
        symbols = recovery.resolve_phase_ambiguity(symbols, reference, constellation=QAM16)
        symbols = equalization.correct_gain(symbols, equalization.estimate_gain(symbols, reference))
        return {
            "ber": bit_error_rate(symbols, reference, bits),
            "snr_db": float(np.mean(metrics.snr(symbols, reference))),
            "gmi": gmi(symbols, reference, bits),
        }

    return Workload(sent.size, run, dict)


def decoder(name):
    (make, method, words), (channel, ber) = CODES[name], TIMED_AT[name]
    code, rng = make(), np.random.default_rng(8)
    data = random_bits(words * code.k, rng).view(np.int8)
    received = channel(coding.encode(data, code=code), ber, rng)
    if channel is flips:
        received = (received < 0).view(np.int8)

    def quality(result):
        wrong = (result.bits != data).reshape(words, -1)
        return {"fer": wrong.any(axis=1).mean(), "ber": wrong.mean()}

    return Workload(data.size, partial(coding.decode, received, code=code, method=method), quality)


def ccdm():
    length = sum(CCDM_COMPOSITION)
    levels = Constellation(np.array([1.0, 3, 5, 7]), pmf=np.array(CCDM_COMPOSITION) / length)
    code = coding.CCDM(levels, num_symbols=length)
    data = random_bits(CCDM_BLOCKS * code.k, np.random.default_rng(9)).view(np.int8)

    def quality(result):
        wrong = (result.bits != data).reshape(CCDM_BLOCKS, -1)
        return {"fer": wrong.any(axis=1).mean(), "bits_per_amplitude": code.k / length}

    def run():
        return coding.decode(coding.encode(data, code=code), code=code)

    return Workload(data.size, run, quality)


WORKLOADS = {
    "equalizer.rde": partial(equalizer, 1),
    "equalizer.rde_block": partial(equalizer, 32),
    "bps.16qam_32": partial(phase_search, 16, 32, 18.0),
    "bps.64qam_64": partial(phase_search, 64, 64, 24.0),
    "ssfm": split_step,
    "cdc": dispersion,
    "gmi.16qam": partial(metric, "gmi", gmi),
    "ber.16qam": partial(metric, "ber", bit_error_rate),
    "awgn": awgn,
    "link": link,
    **{name: partial(decoder, name) for name in CODES},
    "ccdm": ccdm,
}

if __name__ == "__main__":
    main(WORKLOADS, __doc__)
