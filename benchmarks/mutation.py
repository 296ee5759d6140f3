"""Mutate each circuit's exported Verilog, one operator at a time, and run its testbench in Icarus.

A mutant that passes goes to a formal equivalence check. The circuits are the tests' cases.
"""

import argparse
import sys
import tempfile
from collections import Counter
from contextlib import suppress
from pathlib import Path

import numpy as np

import intradyne as dy
from intradyne.hardware.circuit import Circuit
from intradyne.hardware.rtl.handover import hand_over, link_words

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from tests import mutants
from tests.test_block_contract import CASES

VERDICTS = ("fails", "equivalent", "different", "undecided")


def cases():
    """Return each circuit's cases by name. Further cases of a kind have a number."""
    found, counts = {}, Counter()
    for case in CASES:
        if isinstance(case.block, Circuit):
            kind = case.block.kind
            counts[kind] += 1
            found[kind if counts[kind] == 1 else f"{kind}.{counts[kind]}"] = case
    return found


def with_few_lanes(circuit, layout):
    """More lanes repeat the same modules, and only take longer to simulate."""
    for lanes in range(2, circuit.lanes):
        with suppress(dy.InputError):
            smaller = circuit.replace(lanes=lanes)
            smaller.output_layout(layout)
            return smaller
    return circuit


def campaign(name, case, sample, seconds, folder):
    """Print a row, after each mutant that passes. Return whether the testbench is good enough."""
    signal = case.signal()
    circuit = with_few_lanes(case.block, signal.layout)
    design = circuit.design(signal.modes)
    words = link_words(design, circuit.acquisition_words)
    inputs = [rows[:words] for rows in circuit.words(signal)]
    made = hand_over(design, inputs, 1e9, acquisition_words=circuit.acquisition_words)
    for file, text in made.files.items():
        (folder / file).write_text(text)
    every = mutants.mutants(made.files["dut.v"])
    order = np.random.default_rng(0).permutation(len(every))[:sample]
    counts = Counter()
    for mutant in (every[place] for place in order):
        if mutants.fails(mutant.text, folder):
            counts["fails"] += 1
            continue
        verdict = mutants.verdict(mutant, design, seconds)
        counts[verdict] += 1
        print(f"  {verdict}: {mutant}", file=sys.stderr, flush=True)
    # A testbench that always fails would score 100 %. A mutant that passed has ruled that out.
    if counts["fails"] == len(order) and mutants.fails(made.files["dut.v"], folder):
        sys.exit(f"{name} fails its testbench without a mutation.")
    branches = "{branches_reached} of {branches}".format(**made.figures)
    row = name, circuit.lanes, branches, len(every), len(order), *(counts[v] for v in VERDICTS)
    print("|", " | ".join(map(str, row)), "|", flush=True)
    return counts["fails"] >= 0.95 * len(order) and not counts["different"] + counts["undecided"]


def main():
    known = cases()
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(known))
    parser.add_argument("--sample", type=int, help="the mutants to draw of each; by default all")
    parser.add_argument("--seconds", type=int, default=60, help="of CPU time for each proof")
    arguments = parser.parse_args()
    if unknown := sorted({*arguments.names} - {*known}):
        parser.error(f"{unknown[0]!r} is not a circuit. Choose from: {', '.join(known)}.")
    print("| circuit | lanes | branches | mutants | run |", " | ".join(VERDICTS), "|")
    missed = []
    for name in arguments.names or known:
        with tempfile.TemporaryDirectory() as folder:
            if not campaign(name, known[name], arguments.sample, arguments.seconds, Path(folder)):
                missed.append(name)
    if missed:
        sys.exit(f"Under 95 % fail, or a survivor is not proved equivalent: {', '.join(missed)}")


if __name__ == "__main__":
    main()
