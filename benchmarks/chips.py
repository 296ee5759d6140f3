"""The whole receivers at full size: verified in Verilator, timed against it, and priced.

Each design runs from reset, through its acquisition and into the data, on its link's own samples.
Nothing here has run on a board.
"""

import harness  # isort: skip

import argparse
from functools import partial

import numpy as np
import turns

import intradyne as dy
from intradyne.hardware.model.machine import responses
from intradyne.hardware.rtl.verilog import to_verilog
from intradyne.hardware.silicon.library import read_library
from intradyne.hardware.silicon.price import LEFT_OUT, price_design
from intradyne.hardware.verilator.build import compiled
from intradyne.hardware.verilator.pipelined import PipelinedModule
from intradyne.hardware.verilator.sources import Sources
from intradyne.study.paths import with_settings
from intradyne.workflows.placement import find_circuit

# I and Q in both bands. The matched filters need them on whole samples to tell them apart.
_FOUR_CHANNELS = {
    "onus": [{"channels": [f"{band}I", f"{band}Q"], "delay": "7.32 us"} for band in (1, 2)],
    "received_power_dbm": -2,
}
_MATCHED = {"kind": "matched_filter_olt_circuit", "reconfigurable": True}
_ONE_ONU = {"onus": [{"channels": ["1I", "2Q"]}], "receiver": [{"kind": "single_fft_olt"}]}

# An example, and the settings that bring it to full size.
CHIPS = {
    "coherent": ("coherent-chip", {"*.lanes": 32, "warm_up": 204800, "symbols": 262144}),
    "dfma.olt": ("dfma-chip", _FOUR_CHANNELS),
    "dfma.matched": ("dfma-chip", _FOUR_CHANNELS | {"receiver": [_MATCHED]}),
    "dfma.onu": ("dfma-chip", _ONE_ONU),
    "subband": ("subband-chip", {"bands": 15, "frames": 4}),
}
_PRICED_WORDS = 256


def verify(placed, inputs, optimised):
    """Compare each output word of the Verilog with the model's, and the CPU times of the two."""
    design, clocks = placed.design, len(inputs[0])
    program = compiled(Sources.of(to_verilog(design)), optimised=optimised)
    simulated = PipelinedModule(program, design).run(inputs, clocks)
    modelled = responses(design, inputs, clocks)
    for (name, wanted), found in zip(modelled.items(), simulated, strict=True):
        if not len(found) or not np.array_equal(found, wanted[: len(found)]):
            raise SystemExit(f"FAIL: the Verilog's {name} differs from the model's")
    print(f"  PASS in Verilator on {clocks} words", flush=True)
    if optimised:
        compare_speed(placed, program, inputs)


def compare_speed(placed, program, inputs):
    def verilator(_):
        """Only its clocks count, and not the pipes that carry the words."""
        module = PipelinedModule(program, placed.design)
        module.run(inputs, len(inputs[0]))
        return module.simulation.seconds

    # The block converts from and to floats too, and runs every copy, where Verilator runs one.
    copies = placed.circuit.copies(placed.signal.layout)
    model = partial(harness.turn, harness.anew(placed.circuit, placed.signal))
    sides = turns.Side(copies, {}, model), turns.Side(1, {}, verilator)
    print(turns.HEADING, turns.row("the model, against Verilator", *sides, seconds=10), sep="\n")


def price(link, placed, inputs, library):
    circuit = placed.circuit
    clock_rate = placed.signal.sample_rate / circuit.samples_per_clock
    bits = link.cost().bit_rate / (clock_rate * circuit.copies(placed.signal.layout))
    locked = circuit.acquisition_words
    words = [rows[: locked + 2 * _PRICED_WORDS] for rows in inputs]
    found = price_design(placed.design, library, words, skip=locked)
    figures = f"{found.total.area / 1e6:.2f} mm², {found.max_clock_rate / 1e6:.0f} MHz"
    print(f"  {library.name}: {figures}, {found.picojoules_per_bit(bits):.0f} pJ/bit", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(CHIPS))
    parser.add_argument("--liberty", help="a cell library, for area, clock rate and energy")
    parser.add_argument("--small", action="store_true", help="keep each example's own size")
    parser.add_argument("--no-verilator", action="store_true", help="only price")
    parser.add_argument(
        "--unoptimised", action="store_true", help="build quickly, and time nothing"
    )
    arguments = parser.parse_args()
    library = arguments.liberty and read_library(arguments.liberty)
    for name in harness.select(arguments.names, list(CHIPS)):
        example, settings = CHIPS[name]
        link = with_settings(dy.Study.load(example).link, {} if arguments.small else settings)
        print(f"{name}: {dy.Result.of(link.trial())}", flush=True)
        placed, _ = find_circuit(link)
        inputs = placed.circuit.words(placed.signal)
        if not arguments.no_verilator:
            verify(placed, inputs, optimised=not arguments.unoptimised)
        if library:
            price(link, placed, inputs, library)
    if library:
        print(LEFT_OUT)


if __name__ == "__main__":
    main()
