"""What each whole OLT takes, as estimated and as synthesised, for so many channels."""

import math
from typing import NamedTuple

from intradyne.hardware.circuits.pon.matched_filter import MatchedFilterOltCircuit
from intradyne.hardware.circuits.pon.receiver import OltReceiver
from intradyne.hardware.circuits.pon.single_fft import SingleFftOltCircuit
from intradyne.hardware.language.estimate import gates, operations
from intradyne.hardware.model.machine import responses
from intradyne.hardware.silicon.library import Library
from intradyne.hardware.silicon.price import price_design
from intradyne.papers.dfma.links import POWER, onu
from intradyne.papers.tools.curves import example_link
from intradyne.study.paths import with_settings
from intradyne.systems.dmt.dfma import DfmaLink

SINGLE, MATCHED, FIXED = "single FFT", "matched filter", "matched filter, fixed taps"
OLTS: dict[str, OltReceiver] = {
    SINGLE: SingleFftOltCircuit(),
    MATCHED: MatchedFilterOltCircuit(reconfigurable=True),
    FIXED: MatchedFilterOltCircuit(),
}

_PRICED_WORDS = 512


class Estimate(NamedTuple):
    gates: float
    multipliers: float
    stored_bits: float


class Synthesis(NamedTuple):
    square_millimetres: float
    picojoules_per_bit: float
    """NaN if the circuit had not acquired."""
    max_clock_rate: float


def network(channels: int) -> DfmaLink:
    """Return the example with I and Q in each band, on whole samples as matched filters need."""
    onus = [onu(f"{k}I", f"{k}Q", delay=7.32e-6) for k in range(1, channels // 2 + 1)]
    floating = {"onu_circuit": None, "receiver": [{"kind": "single_fft_olt"}]}
    return with_settings(example_link("dfma-chip", DfmaLink), floating | {"onus": onus, POWER: -2})


def circuit_for(name: str, link: DfmaLink) -> OltReceiver:
    formats = ((link.constellation,) * len(link.frame.subcarriers),) * len(link.frame.channels)
    return OLTS[name].filled({"frame": link.frame, "formats": formats})


def estimated(name: str, link: DfmaLink) -> Estimate:
    design = circuit_for(name, link).design()
    per_clock = operations(design, clock_rate=1)
    return Estimate(gates(design), per_clock.multiplications, per_clock.stored_bits)


def synthesised(name: str, link: DfmaLink, library: Library) -> Synthesis:
    """Run the netlist from reset on the link's samples, and count once it puts out data."""
    circuit = circuit_for(name, link)
    design, skip = circuit.design(), circuit.acquisition_words
    (words,) = circuit.words(link.capture().signal)
    inputs = [words[: skip + _PRICED_WORDS]]
    bits = link.cost().bit_rate * circuit.lanes / link.sample_rate
    if not responses(design, inputs, len(inputs[0]))["out_is_data"].any():
        bits = math.nan
    price = price_design(design, library, inputs, skip=skip)
    energy, rate = price.picojoules_per_bit(bits), price.max_clock_rate
    return Synthesis(price.total.area / 1e6, energy or math.nan, rate or math.nan)
