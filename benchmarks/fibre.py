"""A five-carrier nonlinear link and the MLSD beside OptiCommPy's, and how both grow with length."""

import harness  # isort: skip

import json
import math
import tempfile
import tracemalloc
from functools import partial
from pathlib import Path

import inputs
import numpy as np
from inputs import SYMBOL_RATE

import intradyne as dy

SYMBOLS, PER_SYMBOL, SPACING, SPANS = 1024, 16, 50e9, 2
RATE = PER_SYMBOL * SYMBOL_RATE
POWERS_DBM = (-1.5, 0.5, 2.5)
# The quickest that we found within 0.1 dB. Steps of 10 mrad, or of 0.8 km, leave it 0.2 dB low.
PEER_SOLVER = {"nlprMethod": True, "maxNlinPhaseRot": 5e-3}


def five_carriers():
    """Return the centre carrier's DP-16QAM symbols, and the fields at each launch power."""
    source, times = inputs.Source(8), np.arange(SYMBOLS * PER_SYMBOL) / RATE
    sent = [source.qam(16, SYMBOLS) for _ in range(5)]
    field = sum(
        inputs.waveform(each, PER_SYMBOL) * np.exp(2j * np.pi * (index - 2) * SPACING * times)
        for index, each in enumerate(sent)
    )
    return sent[2], [field * math.sqrt(10 ** (dbm / 10) * 1e-3 / 2) for dbm in POWERS_DBM]


def best_snr_db(sent, fields):
    """Receive ideally, add the ASE of amplifiers with a noise figure of 5 dB, and find the peak."""
    ase, snrs = SPANS * (10**2.1 - 1) * 6.62607e-34 * inputs.CARRIER * SYMBOL_RATE, []
    for dbm, field in zip(POWERS_DBM, fields, strict=True):
        symbols = inputs.linear(field.astype(complex), PER_SYMBOL, km=-80 * SPANS, rrc=True)
        symbols = symbols[:, ::PER_SYMBOL]
        symbols /= (np.vecdot(sent, symbols) / np.vecdot(sent, sent))[:, None]
        kerr = np.mean(abs(symbols - sent) ** 2) / np.mean(abs(sent) ** 2)
        snrs.append(-10 * math.log10(kerr + ase / (10 ** (dbm / 10) * 1e-3)))
    curve = np.polynomial.Polynomial.fit(POWERS_DBM, snrs, 2)
    return float(curve(curve.deriv().roots()[0]))


def propagated(fields, **solver):
    # The peer has the other sign of dispersion, and no third order.
    slope = -2 * inputs.DISPERSION / inputs.WAVELENGTH
    glass = {"dispersion": inputs.DISPERSION, "dispersion_slope": slope, "nonlinearity": 1.3e-3}
    fibre = dy.Fibre(length=80e3 * SPANS, span_length=80e3, **glass, **solver)
    return [fibre(dy.Signal(x.conj(), RATE, inputs.CARRIER)).samples.conj() for x in fields]


def duobinary(levels, count=2**17):
    """Return PAM symbols two apart, and the same behind 1 + D and in white noise."""
    random = np.random.default_rng(9)
    sent = 2.0 * random.integers(levels, size=count) + 1 - levels
    return sent, np.convolve(sent, [1, 1])[:count] + random.normal(0, 0.45, count)


def in_peer(python, arrays):
    line = json.dumps({"sample_rate": RATE, "km": 80 * SPANS, "solver": PEER_SOLVER})
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder, name) for name in ("in.npz", "out.npz")]
        np.savez(files[0], **arrays)
        harness.run_script(python, "fibre_peer.py", *files, line)
        with np.load(files[1]) as results:
            return dict(results)


def row(name, ours, peer, quality):
    print(f"{name:30}{1e3 * ours:10.1f}{1e3 * peer:10.1f}{peer / ours:8.1f}  {quality}", flush=True)


def against_peer(python):
    sent, fields = five_carriers()
    lanes = {levels: duobinary(levels) for levels in (2, 4)}
    named = {f"field {index}": each for index, each in enumerate(fields)}
    peer = in_peer(python, named | {f"levels {k}": z for k, (_, z) in lanes.items()})
    print(f"{'workload':30}{'ours, ms':>10}{'peer, ms':>10}{'ratio':>8}  quality: ours / peer")
    exact = best_snr_db(sent, propagated(fields, step_error_db=-35))
    theirs = best_snr_db(sent, [peer[name] for name in named])
    for name, solver in {"coarse steps": {"step_error_db": -10}, "default steps": {}}.items():
        seconds, out = harness.fastest(partial(propagated, fields, **solver), 3)
        quality = f"best SNR {best_snr_db(sent, out):.3f} / {theirs:.3f} dB, converged {exact:.3f}"
        row(f"five carriers, {name}", seconds, sum(peer[f"{k} seconds"] for k in named), quality)
    for levels, (symbols, z) in lanes.items():
        block = dy.Mlsd(constellation=f"pam{levels}", post_filter=False)
        seconds, out = harness.fastest(harness.anew(block, dy.Signal(z, SYMBOL_RATE)), 10)
        scaled = out.samples[0] * math.sqrt((levels**2 - 1) / 3)
        decided = np.clip(2 * np.floor(scaled / 2) + 1, 1 - levels, levels - 1)
        errors = [np.mean(each != symbols) for each in (decided, peer[f"levels {levels}"])]
        quality = "SER {:.3e} / {:.3e}".format(*errors)
        row(f"mlsd, {levels} levels", seconds, peer[f"levels {levels} seconds"], quality)


def growth():
    example = dy.Study.load("wdm-nonlinear").with_settings({"fibre.length": "80 km"}).link
    block = dy.Mlsd(constellation="pam4", post_filter=False)
    workloads = {
        "a five-carrier trial": (example.symbols, lambda n: example.replace(symbols=n).trial),
        "mlsd": (2**17, lambda n: partial(block, dy.Signal(duobinary(4, n)[1], SYMBOL_RATE))),
    }
    print(f"\n{'at ten times the record':30}{'time':>10}{'N log N':>10}{'memory':>8}")
    for name, (usual, make) in workloads.items():
        seconds, peaks = [], []
        for run in (make(usual), make(10 * usual)):
            tracemalloc.start()
            run()
            peaks.append(tracemalloc.get_traced_memory()[1])
            tracemalloc.stop()
            seconds.append(harness.timed(run)[0])
        expected = 10 * math.log(10 * usual) / math.log(usual)
        print(f"{name:30}{seconds[1] / seconds[0]:10.1f}{expected:10.1f}{peaks[1] / peaks[0]:8.1f}")


if __name__ == "__main__":
    if peer_python := harness.peer_python(__doc__):
        against_peer(peer_python)
    growth()
