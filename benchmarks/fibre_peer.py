"""OptiCommPy's side of fibre.py."""

from harness import Workload, main  # isort: skip

import logging
from functools import partial

import inputs
import numpy as np
from fibre_inputs import RATE, SPANS, best_snr_db, duobinary, five_carriers, symbol_errors
from optic.comm import modulation
from optic.models import channels
from opticommpy_peer import columns, options

# The quickest that we found within 0.1 dB. Steps of 10 mrad, or of 0.8 km, leave it 0.2 dB low.
SOLVER = {"nlprMethod": True, "maxNlinPhaseRot": 5e-3}


def propagate(field):
    glass = {"alpha": 0.2, "D": 1e6 * inputs.DISPERSION, "gamma": 1.3}
    quickest = {"maxIter": 1, "tol": 1.0, "prec": np.complex64, "prgsBar": False}
    line = {"Ltotal": 80 * SPANS, "Lspan": 80, "Fc": inputs.CARRIER, "Fs": RATE, "amp": "ideal"}
    return channels.manakovSSF(columns(field), options(**glass, **quickest, **line, **SOLVER)).T


def fibre():
    sent, fields = five_carriers()
    return Workload(
        len(fields),
        lambda: [propagate(field) for field in fields],
        lambda out: {"snr_db": best_snr_db(sent, out)},
    )


def mlsd(levels):
    sent, samples = duobinary(levels)
    run = partial(modulation.mlse, samples, np.ones(2), np.arange(1.0 - levels, levels, 2))
    return Workload(sent.size, run, partial(symbol_errors, sent, levels=levels))


WORKLOADS = {"five_carriers": fibre, "mlsd.2": partial(mlsd, 2), "mlsd.4": partial(mlsd, 4)}

if __name__ == "__main__":
    logging.disable(logging.WARNING)  # With one iteration it warns at every step, which slows it.
    main(WORKLOADS, __doc__)
