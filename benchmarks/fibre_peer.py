"""OptiCommPy's side of fibre.py: reads its inputs from one file, and writes its outputs."""

from harness import fastest, timed  # isort: skip

import json
import sys
from functools import partial

import inputs
import numpy as np
from optic.comm import modulation
from optic.models import channels
from peer import columns, options


def propagate(field, sample_rate, km, solver):
    fibre = {"Ltotal": km, "Lspan": 80, "alpha": 0.2, "D": 1e6 * inputs.DISPERSION, "gamma": 1.3}
    quickest = {"maxIter": 1, "tol": 1.0, "prec": np.complex64, "prgsBar": False}
    line = {"Fc": inputs.CARRIER, "Fs": sample_rate, "amp": "ideal"}
    return channels.manakovSSF(columns(field), options(**fibre, **quickest, **line, **solver)).T


def main(source, target, settings):
    given, line, out = np.load(source), json.loads(settings), {}
    propagate(given["field 0"][:, :64], **line)  # Only compiles.
    for name, samples in given.items():
        if name.startswith("field"):
            out[f"{name} seconds"], out[name] = timed(partial(propagate, samples, **line))
        else:
            count = int(name.removeprefix("levels "))
            run = partial(modulation.mlse, samples, np.ones(2), np.arange(1.0 - count, count, 2))
            out[f"{name} seconds"], out[name] = fastest(run, 3)
    np.savez(target, **out)


if __name__ == "__main__":
    main(*sys.argv[1:])
