"""Measure how time and memory grow from a job's usual size to ten times that. It prints Markdown.

The memory is the most that a call holds at once, with its result and without its input. It counts
what Python, NumPy and the kernels allocate, and so leaves out Yosys and the work space of an FFT.

On Linux, glibc returns each block of over 32 MB to the system, so the larger size may pay for fresh
pages where the usual one does not. To time both without that, set `MALLOC_MMAP_MAX_=0` and
`MALLOC_TRIM_THRESHOLD_=100000000000`.
"""

import harness  # isort: skip

import argparse
import sys
import tempfile
from functools import partial
from itertools import count
from pathlib import Path

import numpy as np
from code_inputs import CCDM_COMPOSITION, bpsk, flips, pam4, random_bits
from fiber_on_chip import pcpe_link
from fibre_inputs import duobinary

import intradyne as dy
from intradyne.hardware.silicon.library import read_library
from intradyne.hardware.silicon.logic import read_logic, verilog_of
from intradyne.hardware.silicon.price import price_design
from intradyne.study.paths import with_settings
from intradyne.workflows.placement import find_circuit

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from tests.libraries import ROUND
from tests.raw_captures import raw_capture

# One code of each family, with a channel and an input BER that it corrects.
CODES = {
    "kp4": (flips, 1e-3),
    "bch-126-110": (bpsk, 3e-3),
    "802.3dj": (pam4, 4e-3),
    "staircase": (flips, 4e-3),
    "c-fec": (bpsk, 1.1e-2),
    "o-fec": (bpsk, 1.9e-2),
    "pon-ldpc": (bpsk, 1e-2),
    "dvbs2-16200-14400": (bpsk, 8e-3),
}
_800ZR_FRAME = 175_104  # symbols


def example(name, **settings):
    return with_settings(dy.Study.load(name).link, settings)


def encoder(name, words):
    code = dy.Code.of(name)
    return partial(code.encode, random_bits(words * code.k, np.random.default_rng(1)))


def decoder(name, words):
    channel, ber = CODES[name]
    llrs = channel(encoder(name, words)(), ber, np.random.default_rng(2))
    return partial(dy.Code.of(name).decode, llrs)


def matching(matcher, blocks):
    data = random_bits(blocks * matcher.k, np.random.default_rng(3))
    return lambda: matcher.dematch(matcher.match(data))


def trial(link):
    """Return a call of one trial, which fails if a lost lock has cut the work short."""

    def run():
        assert not dy.Result.of(link.trial()).unlocked_trials

    return run


def example_trial(name, symbols, **settings):
    return trial(example(name, symbols=symbols, **settings))


def standard_capture(frames):
    capture = example("800zr", symbols=frames * _800ZR_FRAME).capture().signal
    return partial(dy.decode, capture, standard="800zr")


def fit_on_probes(symbols):
    """Each call has another OSNR, since a process remembers what it has fitted."""
    links = (example("predistortion", symbols=symbols, osnr_db=34 + k / 100) for k in count())
    return lambda: dy.fit(dy.Study(link=next(links)))


def fit_on_capture(symbols):
    link = example("predistortion", symbols=symbols, transmit_dsp=["memory_polynomial"])
    study = dy.fit(dy.Study(link=link)).study
    return partial(dy.fit, study, study.link.capture().signal)


def noisy_symbols(block, constellation, snr_db, symbols):
    channel = [dy.Laser(linewidth="100 kHz"), dy.NoiseLoading(snr_db=snr_db)]
    keys = {"constellation": dy.Constellation.of(constellation), "symbol_rate": 32e9}
    link = dy.SymbolLink(**keys, symbols=symbols, channel=channel)
    return harness.anew(block.filled(keys), link.capture().signal)


def mlsd(symbols):
    block = dy.Mlsd(constellation="pam4", post_filter=False)
    return partial(block, dy.Signal(duobinary(4, symbols)[1], 32e9))


def rsse(symbols):
    rng, response = np.random.default_rng(4), [1, 0.8, 0.5, 0.2]
    sent = rng.choice(dy.Constellation.of("pam4").points.real, symbols)
    received = np.convolve(sent, response)[:symbols] + rng.normal(0, 0.1, symbols)
    return partial(dy.ReducedStateDetector(constellation="pam4", response=response), received)


def tdecq(symbols):
    levels = np.random.default_rng(5).integers(4, size=symbols)
    square = dy.Signal(np.repeat(1.0 + levels, 16), 16 * 53.125e9)
    slow = dy.ElectricalFilter(bandwidth="22 GHz")(square)
    noise = np.random.default_rng(6).normal(0, 0.1, slow.length)
    return partial(dy.measure, slow.with_samples(slow.samples + noise), 53.125e9)


def on_capture(function, symbols):
    return partial(function, raw_capture(1, symbols=symbols, ps_nm=1700)[0])


def frequency_noise(samples):
    beat = dy.Laser(linewidth="100 kHz")(dy.Signal(np.ones(samples, complex), 1e9))
    return partial(dy.estimate_frequency_noise, beat)


def against_sent(function, samples):
    sent = np.random.default_rng(7).normal(size=samples)
    return partial(function, np.convolve(sent, [0, 0, 1, 0.5])[:samples], sent)


def receiving(link):
    return harness.anew(link.receive, link.capture().signal)


def pricing(taps):
    """Map, time and simulate a filter, whose constant taps give it no parts that repeat."""
    receiver = [dy.DispersionCircuit(lanes=1, taps=taps + 1), "equalizer"]
    link = example("coherent-chip", length=f"{3 * taps} km", symbols=2**16, receiver=receiver)
    placed, _ = find_circuit(link)
    words = [rows[:256] for rows in placed.circuit.words(placed.signal)]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "round.lib")
        path.write_text(ROUND)
        library = read_library(path)

    def run():
        verilog_of.cache_clear()
        read_logic.cache_clear()
        return price_design(placed.design, library, words)

    return run


def code_jobs():
    for name in CODES:
        words = -(-(2**21) // dy.Code.of(name).n)
        yield f"encode.{name}", (words, "words", partial(encoder, name))
        yield f"decode.{name}", (words, "words", partial(decoder, name))


_SEARCH = dy.BlindPhaseSearch(window="auto", smoothing="auto")
# The usual size, its unit, and what makes the call to be measured from a size.
JOBS = dict(code_jobs()) | {
    "matcher.ccdm": (1024, "blocks", partial(matching, dy.Ccdm(composition=CCDM_COMPOSITION))),
    "matcher.ess": (1024, "blocks", partial(matching, dy.Ess(max_energy=1600))),
    "link.shaped-64qam": (2**16, "symbols", partial(example_trial, "shaped-64qam", matcher="ccdm")),
    "link.pam4-200g": (2**17, "symbols", partial(example_trial, "pam4-200g")),
    "link.800zr": (4, "frames", lambda frames: example_trial("800zr", frames * _800ZR_FRAME)),
    "link.subcarriers": (2**17, "symbols", partial(example_trial, "subcarriers")),
    "link.wdm": (2**13, "symbols", partial(example_trial, "wdm-nonlinear", length="80 km")),
    "link.fiber-on-chip": (2**22, "symbols", lambda symbols: trial(pcpe_link(symbols, 32))),
    "capture.blind": (2**16, "symbols", partial(on_capture, dy.decode)),
    "capture.800zr": (3, "frames", standard_capture),
    "capture.tdecq": (2**14, "symbols", tdecq),
    "fit.probes": (2**15, "symbols", fit_on_probes),
    "fit.capture": (2**15, "symbols", fit_on_capture),
    "block.automatic_phase": (2**16, "symbols", partial(noisy_symbols, _SEARCH, "16qam", 15)),
    "block.frequency_tracking": (
        2**16,
        "symbols",
        partial(noisy_symbols, dy.FrequencyTracking(), "16qam", 15),
    ),
    "block.mlsd": (2**17, "symbols", mlsd),
    "block.rsse": (2**17, "symbols", rsse),
    "estimate.symbol_rate": (2**16, "symbols", partial(on_capture, dy.estimate_symbol_rate)),
    "estimate.dispersion": (2**16, "symbols", partial(on_capture, dy.estimate_dispersion)),
    "estimate.frequency_offset": (
        2**16,
        "symbols",
        partial(on_capture, dy.estimate_frequency_offset),
    ),
    "estimate.frequency_noise": (2**18, "samples", frequency_noise),
    "estimate.delay": (2**18, "samples", partial(against_sent, dy.estimate_delay)),
    "estimate.response": (2**18, "samples", partial(against_sent, dy.estimate_response)),
    "model.coherent": (2**17, "symbols", lambda n: receiving(example("coherent-chip", symbols=n))),
    "model.subband": (8, "frames", lambda n: receiving(example("subband-chip", frames=n))),
    "model.dfma": (8, "frames", lambda n: receiving(example("dfma-chip", repeats=n))),
    "pricing": (10, "taps", pricing),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(JOBS))
    names = harness.select(parser.parse_args().names, list(JOBS))
    print("| Job | Usual size | ms | MB | Time at 10× | Memory at 10× |\n|---|---|---|---|---|---|")
    for name in names:
        size, unit, make = JOBS[name]
        (seconds, peak), (longer, higher) = (
            harness.time_and_memory(make(n)) for n in (size, 10 * size)
        )
        usual = f"| `{name}` | {size:,} {unit} | {1e3 * seconds:.1f} | {peak / 1e6:.1f} "
        print(f"{usual}| {longer / seconds:.1f} | {higher / peak:.1f} |", flush=True)


if __name__ == "__main__":
    main()
