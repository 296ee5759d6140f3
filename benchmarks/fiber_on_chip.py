"""Fiber-on-Chip: its speed, and three long measurements that run only when they are named."""

import harness  # isort: skip

import argparse
import hashlib
import multiprocessing
import re
import shutil
import subprocess
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import turns
from scipy.optimize import brentq
from scipy.stats import chi2

import intradyne as dy

# Shorter functions would halve the build, but slow the simulation by a quarter.
BUILD = "--cc --exe --build --top-module foc"
FAST = "-O3 --x-assign fast --x-initial fast --noassert -CFLAGS -march=native"
# The fastest way to drive a Verilated design: no testbench, and no timing.
DRIVER = """
#include <cstdio>
#include "Vfoc.h"
int main() {
  Vfoc chip;
  auto tick = [&] { chip.clk = 0; chip.eval(); chip.clk = 1; chip.eval(); };
  SETTINGS
  chip.rst = 1, chip.run = 0, tick();
  chip.rst = 0, chip.run = 1;
  while (!chip.done) tick();
  std::printf("%lld", (long long) chip.bit_errors);
}
"""


def pcpe_link(symbols, lanes):
    """The signal of the workload `bps.16qam_32`."""
    return dy.FiberOnChipLink(
        constellation="16qam",
        symbol_rate=32e9,
        symbols=symbols,
        channel=[dy.Laser(linewidth=200e3), dy.NoiseLoading(snr_db=18)],
        receiver=[dy.PcpeCircuit(lanes=lanes, window=128)],
    )


def verilated(link, workers):
    """Return a call that runs the first trial in Verilator, and gives its bit errors."""
    from intradyne.hardware.rtl.chip import chip_files

    schedule, random = link.schedule(), link.transmission().payload.random
    files = chip_files(link.emulator, random, schedule)
    files = {name: text for name, text in files.items() if not name.startswith("board/")}
    tied = re.findall(r"\.(\w+)\(\d+'h(\w+)\)", files.pop("tb.v"))
    settings = "".join(f"chip.{name} = 0x{value}; " for name, value in tied)
    files["driver.cpp"] = DRIVER.replace("SETTINGS", settings)
    # The build takes far longer than the runs, so it is kept.
    digest = hashlib.sha256(repr((files, BUILD, FAST)).encode()).hexdigest()[:12]
    folder = Path(__file__).parents[1] / "build" / f"foc-{digest}"
    if not (program := folder / "obj_dir" / "Vfoc").exists():
        folder.mkdir(parents=True, exist_ok=True)
        for name, text in files.items():
            (folder / name).write_text(text)
        build = ["verilator", *BUILD.split(), *FAST.split(), "-j", str(workers), *files]
        subprocess.run(build, cwd=folder, check=True, stdout=subprocess.DEVNULL)
    return lambda: int(subprocess.check_output([program]))


def speed(arguments):
    link = pcpe_link(2**22, arguments.lanes)
    simulate = shutil.which("verilator") and verilated(link, arguments.workers)
    turns.share_one_core()
    symbols = link.symbols + link.warm_up
    seconds, tally = harness.fastest(link.trial)
    result = dy.Result.of(tally)
    print(f"The streaming loop: {symbols / seconds / 1e6:.1f} M symbols/s; {result}")

    def side(run, **quality):
        return turns.Side(symbols, quality, partial(harness.turn, run))

    print(turns.HEADING)
    if simulate:
        ours = side(link.trial, bit_errors=result.bit_errors)
        print(turns.row("Verilator, the same design", ours, side(simulate, bit_errors=simulate())))
    else:
        print("Install Verilator and a C++ compiler for that ratio.")
    if arguments.peer_python:
        ours = side(link.trial, snr_db=result.snr_db)
        with turns.elsewhere(arguments.peer_python, "opticommpy_peer.py", "bps.16qam_32") as peer:
            print(turns.row("OptiCommPy's phase search alone", ours, peer))


def _peak_of_one_trial(symbols):
    result = dy.Result.of(pcpe_link(symbols, 128).trial())
    return harness.peak_bytes(), result


def memory(arguments):
    """Each length is one trial, in a new process."""
    for symbols in (10**7, int(arguments.symbols)):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            peak, result = pool.submit(_peak_of_one_trial, symbols).result()
        print(f"{result.symbols:.3g} symbols: a peak of {peak / 1e6:.1f} MB; {result}", flush=True)


def deep_ber(arguments):
    """256QAM reaches the bits in the fewest symbols. Forty errors place the curve to 0.1 dB."""

    def link(snr_db):
        parts = {"channel": [dy.NoiseLoading(snr_db=snr_db)], "symbols": 250_000_000}
        parts["receiver"] = [dy.BypassCircuit(lanes=128)]
        return dy.FiberOnChipLink(constellation="256qam", symbol_rate=32e9, **parts)

    snr_db = brentq(lambda snr_db: link(snr_db).theory().metric("ber") / 1e-9 - 1, 30, 40)
    stop = dy.StopRule.exactly(20)
    (point,) = dy.Study(link=link(snr_db), stop=stop).run(workers=arguments.workers)
    errors, bits = point.result.bit_errors, point.result.bits
    low, high = chi2.ppf([0.025, 0.975], [2 * errors, 2 * errors + 2]) / (2 * bits)
    print(f"256QAM at {snr_db:.3f} dB, where theory has 1e-9: {errors} errors in {bits:.3g} bits")
    print(f"BER {errors / bits:.3g}, 95 % from {low:.3g} to {high:.3g}")
    print(f"penalty {point.penalty_db:.3f} dB")


def route(arguments):
    """The whole board's design for one lane, with its UART, on an ECP5."""
    from intradyne.hardware.rtl.chip import chip_files
    from intradyne.hardware.silicon.fpga import ECP5, route_on_ecp5

    link = pcpe_link(2**10, 1)
    files = chip_files(link.emulator, link.transmission().payload.random, link.schedule())
    verilog = "".join(text for name, text in files.items() if name[-2:] == ".v" and name != "tb.v")
    rate, resources = route_on_ecp5(link.emulator.source.design, verilog)
    print(f"{ECP5}: {rate / 1e6:.1f} MHz, so {4 * rate / 1e6:.0f} Mb/s; {resources}")
    print("This is nextpnr's timing. Nothing has run on a board.")


if __name__ == "__main__":
    measurements = {"speed": speed, "memory": memory, "deep-ber": deep_ber, "route": route}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name", nargs="?", default="speed", choices=measurements)
    parser.add_argument("--peer-python", help="one that has OptiCommPy; without it, no such ratio")
    parser.add_argument("--lanes", type=int, default=16, help="of the design whose speed is timed")
    parser.add_argument("--symbols", type=float, default=1e10, help="of the long trial of `memory`")
    parser.add_argument("--workers", type=int, default=1, help="for `deep-ber`, and for the build")
    chosen = parser.parse_args()
    measurements[chosen.name](chosen)
