"""The costs that a study's front of penalty can be drawn against."""

from collections.abc import Callable
from functools import lru_cache
from typing import TYPE_CHECKING, Literal, NamedTuple

from intradyne.core.block import Stage
from intradyne.core.errors import LockError
from intradyne.core.link import Link

if TYPE_CHECKING:
    from intradyne.hardware.circuit import Placed
    from intradyne.hardware.silicon.library import Library

CircuitCost = Literal["gates", "area", "energy"]

_CLOCKS = 512  # over which the energy is summed, once the circuit has locked


class CostMeasure(NamedTuple):
    title: str
    """Of an axis."""
    unit: str
    key: str
    """In the JSON and the CSV."""
    decimals: int


MULTIPLICATIONS = CostMeasure(
    "Real multiplications per bit", "mult./bit", "real_multiplications_per_bit", 1
)
CIRCUIT_COSTS = {
    "gates": CostMeasure("Estimated gate equivalents", "gates", "estimated_gates", 0),
    "area": CostMeasure("Area (µm²)", "µm²", "area", 0),
    "energy": CostMeasure("Energy (pJ/bit)", "pJ/bit", "picojoules_per_bit", 2),
}


def circuit_pricer(
    cost: CircuitCost, library: "Library | None", clock_gating: bool, seed: int
) -> Callable[[Link], float | None]:
    """Return what sums a cost over all copies of a link's circuits, if it has any."""
    from intradyne.hardware.language.estimate import gates
    from intradyne.hardware.language.pipeline import Pipeline
    from intradyne.hardware.silicon.price import map_design, price_netlist

    # Points that differ only in the channel share their netlists.
    mapped = lru_cache(maxsize=32)(map_design)

    def of_copy(placed: "Placed", bit_rate: float) -> float:
        circuit, design = placed.circuit, placed.design
        if library is None:
            return gates(design)
        netlist = mapped(design, library, clock_gating)
        if cost == "area":
            return float(netlist.areas.sum())
        words, latency = circuit.words(placed.signal), Pipeline(design).latency
        skip = min(circuit.acquisition_words, max(len(words[0]) - latency - _CLOCKS, 0))
        inputs = [rows[: latency + skip + _CLOCKS] for rows in words]
        bits = bit_rate * circuit.samples_per_clock / placed.signal.sample_rate
        return price_netlist(netlist, design, inputs, skip).picojoules_per_bit(bits) or 0.0

    def of_link(link: Link) -> float | None:
        stages: list[Stage] = []
        try:
            link.receive(link.capture(seed, 0, stages).signal, stages)
        except LockError:
            return None
        found = [stage.traces["circuit"] for stage in stages if "circuit" in stage.traces]
        bit_rate = link.cost().bit_rate
        costs = [of_copy(p, bit_rate) * p.circuit.copies(p.signal.layout) for p in found]
        return sum(costs) if costs else None

    return of_link
