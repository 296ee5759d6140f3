"""Check the pricing in a cell library against other programs, and time it on large circuits."""

import harness  # isort: skip

import argparse
import gzip
import json
import resource
import sys
import tempfile
from pathlib import Path

import intradyne as dy
from intradyne.hardware.rtl.verilog import to_verilog
from intradyne.hardware.rtl.yosys import run_yosys
from intradyne.hardware.silicon.library import read_library
from intradyne.hardware.silicon.price import price_design

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from tests.libraries import area_by_yosys, period_by_opensta

_WHOLE = """
read_verilog dut.v
synth -top dut -flatten -noabc
{mapping}
opt_clean -purge
write_verilog -noattr whole.v
"""


def search_link(lanes):
    """The tutorial's."""
    words = {"input_bits": 7, "phasor_bits": 7, "distance_bits": 3}
    return dy.SymbolLink(
        constellation="16qam",
        symbol_rate=32e9,
        modes=1,
        channel=[dy.Laser(linewidth=320e3), dy.NoiseLoading(snr_db=14)],
        receiver=[dy.BpsCircuit(lanes=lanes, window=64, test_phases=8, **words)],
    )


def equalizer_link(lanes):
    return dy.CoherentLink(
        constellation="qpsk",
        symbol_rate=32e9,
        channel=[dy.Polarization(), dy.NoiseLoading(snr_db=12)],
        receiver=[dy.EqualizerCircuit(lanes=lanes)],
    )


def agreement(path):
    """Compare area and period with Yosys's and OpenSTA's, and with synthesis in one piece."""
    data, library, link = path.read_bytes(), read_library(path), search_link(2)
    text = (gzip.decompress(data) if path.suffix == ".gz" else data).decode()
    circuit = link.receiver[0].filled(dict(link))
    words = [rows[:512] for rows in circuit.words(link.capture().signal)]
    price = price_design(circuit.design(), library, words)
    files = {"dut.v": to_verilog(circuit.design()), **library.files}
    (whole,) = run_yosys(_WHOLE.format(mapping=library.mapping), files, ["whole.v"])
    netlist = price.netlist.verilog()
    with tempfile.TemporaryDirectory() as folder:
        period = period_by_opensta(netlist, text, Path(folder))
    return {
        "area": price.total.area,
        "area_by_yosys": area_by_yosys(netlist, text),
        "area_in_one_piece": area_by_yosys(whole, text),
        "period": price.total.critical_path,
        "period_by_opensta": period,
        "picojoules_per_bit": price.picojoules_per_bit(4 * circuit.lanes),
    }


def large(path, link):
    """Run all of `rtl --liberty`. The memory is this process's peak plus that of Yosys."""
    with tempfile.TemporaryDirectory() as folder:
        seconds, rtl = harness.timed(lambda: dy.write_rtl(link, folder, liberty=path))
    memory = harness.peak_bytes() + 1024 * resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
    return {"cpu_seconds": seconds, "gigabytes": memory / 1e9, **rtl.figures}


if __name__ == "__main__":
    links = {"search": search_link, "equalizer": equalizer_link}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("check", choices=["agreement", *links])
    parser.add_argument("liberty", type=Path)
    parser.add_argument("--lanes", type=int, default=32, help="of the search or the equalizer")
    asked = parser.parse_args()
    if asked.check == "agreement":
        print(json.dumps(agreement(asked.liberty)))
    else:
        print(json.dumps(large(asked.liberty, links[asked.check](asked.lanes))))
