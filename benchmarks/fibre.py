"""A five-carrier nonlinear link and the MLSD beside OptiCommPy's."""

import harness  # isort: skip

import math
import sys
from functools import partial

import inputs
import turns
from fibre_inputs import RATE, SPANS, best_snr_db, duobinary, five_carriers, symbol_errors
from inputs import SYMBOL_RATE

import intradyne as dy


def propagated(fields, **solver):
    # The peer has the other sign of dispersion, and no third order.
    slope = -2 * inputs.DISPERSION / inputs.WAVELENGTH
    glass = {"dispersion": inputs.DISPERSION, "dispersion_slope": slope, "nonlinearity": 1.3e-3}
    fibre = dy.Fibre(length=80e3 * SPANS, span_length=80e3, **glass, **solver)
    return [fibre(dy.Signal(x.conj(), RATE, inputs.CARRIER)).samples.conj() for x in fields]


def row(name, run, quality, peer):
    ours = turns.Side(peer.items, quality(run()), partial(harness.turn, run))
    print(turns.row(name, ours, peer), flush=True)


def against_peer(python):
    turns.share_one_core()
    sent, fields = five_carriers()
    print(f"converged: {best_snr_db(sent, propagated(fields, step_error_db=-35)):.3f} dB")
    print(turns.HEADING)
    with turns.elsewhere(python, "fibre_peer.py", "five_carriers") as peer:
        for name, solver in {"coarse": {"step_error_db": -10}, "default": {}}.items():
            run = partial(propagated, fields, **solver)
            row(f"five carriers, {name}", run, lambda y: {"snr_db": best_snr_db(sent, y)}, peer)
    for levels in (2, 4):
        with turns.elsewhere(python, "fibre_peer.py", f"mlsd.{levels}") as peer:
            row(f"mlsd, {levels} levels", *detection(levels), peer)


def detection(levels):
    (sent, samples), rms = duobinary(levels), math.sqrt((levels**2 - 1) / 3)
    block = dy.Mlsd(constellation=f"pam{levels}", post_filter=False)
    run = harness.anew(block, dy.Signal(samples, SYMBOL_RATE))
    return run, lambda out: symbol_errors(sent, out.samples[0] * rms, levels)


if __name__ == "__main__":
    against_peer(harness.peer_python(__doc__) or sys.executable)
