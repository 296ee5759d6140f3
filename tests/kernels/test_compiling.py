"""The cache of compiled kernels, and the processor that they are compiled for."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import intradyne as dy
from intradyne.kernels.compiler import inline

ENERGY = """\
import logging, numpy
from intradyne import kernels
logging.basicConfig(level=logging.INFO)
print(kernels.sums.energy(numpy.full(4, 3, "f")))
"""
# These reach every kind of operation on lanes, which is the code that the project emits itself.
ON_LANES = """\
import numpy as np
import intradyne as dy
from intradyne.dsp.equalizers.adaptive_filter import AdaptiveFilter
from intradyne.dsp.equalizers.error_rules import constant_modulus
from intradyne.operators.resampling import Interpolator

qam = dy.Constellation(name="8qam")
random = np.random.default_rng(1)
x = random.choice(qam.points, (2, 1024)) + 0.02 * random.normal(size=(2, 2048)).view(complex)
signal = dy.Signal(x, 32e9)
blocks = [dy.BlindPhaseSearch(constellation=name, window=33) for name in ("8qam", "32qam")]
blocks.append(dy.DispersionCompensation(dispersion="1000 ps/nm"))
outputs = [block(signal).samples for block in blocks]
outputs.append(Interpolator(24).at(x, 0.99 * np.arange(1024)))
outputs.append(dy.llrs(x, qam, 3)[:, :1024] / 100)
outputs.append(dy.Laser(linewidth=1e6)(signal).samples * dy.gmi(x, qam.nearest(x), qam))
outputs.append(dy.WidelyLinearEqualizer(constellation=qam, taps=3)(x))
for block in (1, 6):
    outputs.append(AdaptiveFilter(2, 19, 1, 1.0).sweep(x, constant_modulus(qam), 1e-4, block))
"""


def start(script, **settings):
    environment = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    environment |= {key: str(value) for key, value in settings.items()}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, "-c", script], env=environment, **pipes)


def compiled(process):
    out, notices = process.communicate()
    assert out == "36.0\n", notices
    return "Compiling kernels" in notices


@pytest.mark.skipif(sys.platform != "linux", reason="it moves the user's cache as Linux does")
def test_workers_share_the_cache_of_a_read_only_install(tmp_path):
    package = tmp_path / "site" / "intradyne"
    shutil.copytree(Path(dy.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    (package / "kernels" / "__pycache__").touch()  # This stops even the administrator.
    settings = {"PYTHONPATH": package.parent, "XDG_CACHE_HOME": tmp_path / "cache"}
    together = [start(ENERGY, **settings) for _ in range(2)]
    assert True in [compiled(process) for process in together]
    assert not compiled(start(ENERGY, **settings))
    (stored,) = (tmp_path / "cache").rglob("*.nbc")
    stored.write_bytes(stored.read_bytes()[:100])
    assert compiled(start(ENERGY, **settings))


def test_each_width_has_its_own_cache(tmp_path):
    def finds_nothing(lanes):
        script = f"{ENERGY}assert kernels.vector.WIDE_LANES == {lanes}"
        process = start(script, INTRADYNE_LANES=lanes, NUMBA_CACHE_DIR=tmp_path)
        is_compiled = compiled(process)
        assert process.returncode == 0
        return is_compiled

    assert [finds_nothing(lanes) for lanes in (8, 16, 8)] == [True, True, False]


def test_a_generic_processor_gives_the_same_results(tmp_path):
    saving = f"{ON_LANES}np.save({str(tmp_path / 'generic.npy')!r}, outputs)"
    process = start(saving, NUMBA_CPU_NAME="generic", NUMBA_CACHE_DIR=tmp_path)
    native = {}
    exec(ON_LANES, native)
    assert (process.communicate()[1], process.returncode) == ("", 0)
    differences = np.abs(np.load(tmp_path / "generic.npy") - native["outputs"])
    # Rounding may break a tie between two test phases the other way.
    assert np.mean(differences[:2] > 1e-5) < 0.01
    assert differences[2:].max() < 1e-5


def test_a_step_that_returns_an_array_is_refused():
    rest = inline(lambda values: (values[1:], 0))
    with pytest.raises(TypeError, match="returns an array"):
        rest.compile("(float32[::1],)")
