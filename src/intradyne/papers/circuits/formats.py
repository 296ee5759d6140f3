"""What one PCPE circuit for four formats saves on the simplest (paper IV)."""

from collections.abc import Callable, Sequence

from intradyne.core.signal import Array
from intradyne.hardware.circuits.pcpe import PcpeCircuit
from intradyne.hardware.language.design import Design
from intradyne.hardware.silicon.gates import map_to_gates, toggles_per_clock
from intradyne.hardware.silicon.library import Library
from intradyne.hardware.silicon.price import price_netlist
from intradyne.papers.circuits.pricer import LANES, Pricer, first_words, mapped
from intradyne.papers.tools.claims import Claim, Reproduction, judged
from intradyne.papers.tools.phase_survey import Scenario

_PUBLISHED = "much lower"


def measure(pricer: Pricer) -> Reproduction:
    name = "circuits.format_toggles"
    if missing := pricer.missing_tools:
        return Reproduction([judged(name, "direction", _PUBLISHED, None, "", missing, holds=False)])
    shared = PcpeCircuit(multi_format=True, lanes=LANES, vector_bits=8).replace(
        constellation="qpsk"
    )
    if not pricer.is_synthesised:
        shared = shared.replace(lanes=1, window=8, vector_bits=5, phase_bits=4, phasor_bits=6)
    netlist = map_to_gates(shared.design())
    claims = [_saving(name, "Toggles", shared, lambda *run: toggles_per_clock(netlist, *run))]
    if pricer.library:
        claims.append(_energy_saving(shared, pricer.library))
    return Reproduction(claims)


def _energy_saving(shared: PcpeCircuit, library: Library) -> Claim:
    def energy(design: Design, inputs: Sequence[Array]) -> float:
        return price_netlist(mapped(shared.design(), library), design, inputs).total.energy or 0

    return _saving("circuits.format_energy", "Energy", shared, energy)


def _saving(
    name: str, title: str, shared: PcpeCircuit, measure: Callable[[Design, Sequence[Array]], float]
) -> Claim:
    def spent(sent: str, mode: str) -> float:
        setting, circuit = Scenario(sent, 1e-5), shared.replace(constellation=mode)
        signal = setting.link(setting.ideal_db + 1, 2**14).capture().signal
        return measure(circuit.design(), first_words(circuit, signal))

    most = spent("64qam", "64qam")
    ratio, unmasked = spent("qpsk", "qpsk") / most, spent("qpsk", "64qam") / most
    note = (
        f"{title} per clock on QPSK over 64QAM, in one netlist. With its masks left open it is "
        f"{unmasked:.2f}, and it holds below both that and 1."
    )
    return judged(name, "direction", _PUBLISHED, ratio, "", note, holds=ratio < min(unmasked, 1))
