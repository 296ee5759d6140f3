"""OptiCommPy's side of fibre.py: reads its inputs from one file, and writes its outputs."""

import json
import sys
import time

import inputs
import numpy as np
from optic.comm import modulation
from optic.models import channels
from peer import columns, options


def timed(function, *arguments):
    started = time.process_time()
    result = function(*arguments)
    return result, time.process_time() - started


def propagate(field, sample_rate, km, solver):
    fibre = {"Ltotal": km, "Lspan": 80, "alpha": 0.2, "D": 1e6 * inputs.DISPERSION, "gamma": 1.3}
    fastest = {"maxIter": 1, "tol": 1.0, "prec": np.complex64, "prgsBar": False}
    line = {"Fc": inputs.CARRIER, "Fs": sample_rate, "amp": "ideal"}
    return channels.manakovSSF(columns(field), options(**fibre, **fastest, **line, **solver)).T


def main(source, target, settings):
    given, line, out = np.load(source), json.loads(settings), {}
    propagate(given["field 0"][:, :64], **line)  # Only compiles.
    for name, samples in given.items():
        if name.startswith("field"):
            out[name], out[f"{name} seconds"] = timed(lambda x=samples: propagate(x, **line))
        else:
            count = int(name.removeprefix("levels "))
            arguments = np.ones(2), np.arange(1.0 - count, count, 2)
            modulation.mlse(samples[:64], *arguments)
            runs = [timed(modulation.mlse, samples, *arguments) for _ in range(3)]
            out[name], out[f"{name} seconds"] = min(runs, key=lambda run: run[1])
    np.savez(target, **out)


if __name__ == "__main__":
    main(*sys.argv[1:])
