"""Set each workload against the machine's limits, ten times its size, and its less tuned cases."""

import harness  # isort: skip

import sys
from functools import partial

import inputs
import numpy as np
from kernels import WORKLOADS, equalizer, signal
from numba import njit

import intradyne as dy
from intradyne.kernels.compiler import aligned_zeros
from intradyne.kernels.vector import WIDE_LANES, load_wide, store

# For one item: the real operations that the algorithm needs, and the bytes in and out.
NEEDS = {
    "equalizer.rde": (2 * 30 * 8, 24),
    "equalizer.rde_block": (2 * 30 * 8, 24),
    "bps.16qam_32": (32 * 22, 16),
    "bps.64qam_64": (64 * 22, 16),
    "ssfm": (2**19 * (2 * 5 * 12 + 6 + 24), 2**19 * 16 / 20),
    "cdc": (2 * 5 * 13 + 6, 16),
    "gmi.16qam": (8 * 26 + 6 * 14, 16),
    "ber.16qam": (60, 16),
    "awgn": (110, 0),
}


@njit
def _multiply_and_add(lanes, rounds):
    """Ten independent chains, which keep every multiplier busy."""
    x = load_wide(lanes, 0)
    a, b, c, d, e = x + 1, x + 2, x + 3, x + 4, x + 5
    f, g, h, i, k = x + 6, x + 7, x + 8, x + 9, x + 10
    for _ in range(rounds):
        a, b, c, d, e = a * x + x, b * x + x, c * x + x, d * x + x, e * x + x
        f, g, h, i, k = f * x + x, g * x + x, h * x + x, i * x + x, k * x + x
    store(lanes, 16, a + b + c + d + e + f + g + h + i + k)


def limits():
    lanes, rounds, source = aligned_zeros(32) + np.float32(0.5), 10**7, np.ones(2**24)
    seconds = harness.fastest(partial(_multiply_and_add, lanes, rounds))[0]
    operations = 20 * WIDE_LANES * rounds / seconds
    moved = 2 * source.nbytes / harness.fastest(partial(np.copyto, source.copy(), source))[0]
    print(f"one core: {operations / 1e9:.0f} GFLOP/s in {WIDE_LANES} lanes, {moved / 1e9:.1f} GB/s")
    print(f"{'workload':22}{'of arithmetic':>15}{'of memory':>11}")
    for name, (needed, touched) in NEEDS.items():
        rate = _rate(WORKLOADS[name]())
        print(f"{name:22}{needed * rate / operations:15.0%}{touched * rate / moved:11.0%}")


def size():
    print(f"{'workload':22}{'ms':>8}{'MB':>7}{'time at 10×':>13}{'memory at 10×':>15}")
    for name, make in WORKLOADS.items():
        (seconds, peak), (longer, higher) = (_time_and_memory(make, scale) for scale in (1, 10))
        usual = f"{name:22}{1e3 * seconds:8.1f}{peak / 1e6:7.1f}"
        print(f"{usual}{longer / seconds:13.1f}{higher / peak:15.1f}", flush=True)


def cases():
    """Time for one tap, test phase, point or symbol, over that of the tuned case."""
    for block in (1, 32):
        times = {f"{n} taps": 1 / n / _rate(equalizer(block, n)) for n in (15, 7, 9, 21, 31, 63)}
        _print_ratios(f"equalizer, blocks of {block}", times)
    formats = {name: dy.Constellation.of(name) for name in ("64qam", "32qam", "128qam", "8qam")}
    formats["shaped 64qam"] = dy.Constellation(name="64qam", entropy=5.5)
    search, ber, gmi = {}, {}, {}
    for name, points in formats.items():
        sent = points.map(points.draw(dy.RandomStream(1), (1, 2**18)))[0]
        noisy = dy.NoiseLoading(snr_db=24)(signal(sent.conj(), 1))
        block = dy.BlindPhaseSearch(constellation=points, test_phases=64, window=65)
        search[name] = harness.fastest(partial(block, noisy))[0]
        ber[name] = harness.fastest(partial(dy.bit_error_rate, noisy.samples[0], sent, points))[0]
        # Square QAM is weighed one axis at a time.
        weighed = 16 if points.order == 64 else points.order
        gmi[name] = harness.fastest(partial(dy.gmi, noisy.samples[0], sent, points))[0] / weighed
    for title, times in {"phase search": search, "ber": ber, "gmi": gmi}.items():
        _print_ratios(title, times)


def _print_ratios(title, times):
    (tuned, least), *others = times.items()
    print(f"{title}, against {tuned}:", ", ".join(f"{k} {v / least:.2f}" for k, v in others))


def _rate(workload):
    return workload.items / harness.fastest(workload.run, 7)[0]


def _time_and_memory(make, scale):
    inputs.SCALE = scale
    run = make().run
    inputs.SCALE = 1
    return harness.time_and_memory(run)


MEASUREMENTS = {each.__name__: each for each in (limits, size, cases)}

if __name__ == "__main__":
    for chosen in harness.select(sys.argv[1:], list(MEASUREMENTS)):
        MEASUREMENTS[chosen]()
