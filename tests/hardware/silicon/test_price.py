import os

import numpy as np
import pytest

import intradyne as dy
from intradyne.core.errors import InputError, RunError
from intradyne.hardware.circuit import Built, Circuit
from intradyne.hardware.language.design import Design
from intradyne.hardware.language.formats import Format, unsigned
from intradyne.hardware.language.wires import look_up, memory, part, port, select, setting
from intradyne.hardware.parts.sums import counter, has_run_for, held
from intradyne.hardware.rtl import testbench, yosys
from intradyne.hardware.silicon import fpga
from intradyne.hardware.silicon.library import read_library
from intradyne.hardware.silicon.price import map_design, price_design, price_netlist
from tests import libraries, simulators

TUTORIAL = {"lanes": 2, "window": 64, "test_phases": 8}
TUTORIAL |= {"input_bits": 7, "phasor_bits": 7, "distance_bits": 3}
SEARCH = dy.BpsCircuit(constellation="16qam", **TUTORIAL).design()


@pytest.fixture(scope="module")
def round_library(tmp_path_factory):
    path = tmp_path_factory.mktemp("library") / "round.lib"
    path.write_text(libraries.ROUND)
    return read_library(path)


def random_words(design, clocks=200):
    random = np.random.default_rng(1)
    return [random.integers(w.low, w.high + 1, (clocks, w.lanes)) for w in design.inputs]


def test_area_and_period_are_those_of_yosys_and_opensta(tmp_path):
    price, text = price_design(SEARCH, read_library(libraries.osu())), libraries.osu().read_text()
    verilog = price.netlist.verilog()
    assert price.total.area == pytest.approx(libraries.area_by_yosys(verilog, text), rel=1e-5)
    # OpenSTA's ideal clock has edges that take no time, and ours has the library's fastest.
    period = libraries.period_by_opensta(verilog, text, tmp_path)
    assert price.total.critical_path == pytest.approx(period, rel=0.02)


def test_a_shift_register_takes_the_energy_in_its_flip_flops_tables():
    def shifter(length):
        data = port("data", unsigned(1))
        with part("line"):
            return Design([data], {"out": (data ^ 1).delayed(length)})

    # Each further stage is one DFFPOSX1 whose D and Q toggle at every clock, and that drives a D.
    # These are its tables' values in pF and pJ, for edges of 0.06 ns at the clock.
    clock_pin = (0.0279235 + 0.0274634) / 2 * 1.8**2 + 0.006865 + 0.11034
    load = (0.00882947 + 0.00881001) / 2
    data_pin = load * 1.8**2 / 2 + (0.045424 + 0.08841) / 2
    output = np.interp(
        load, [0.005, 0.0125], [(0.040752 + 0.064773) / 2, (0.041217 + 0.063395) / 2]
    )
    library, toggling = read_library(libraries.osu()), [np.arange(100)[:, None] % 2]
    short, long = (
        price_design(shifter(n), library, toggling, clock_gating=True, skip=20).parts["line"]
        for n in (8, 12)
    )
    assert long.flip_flops - short.flip_flops == 4
    assert (long.clock_energy - short.clock_energy) / 4 == pytest.approx(clock_pin * 1e-12)
    per_stage = (long.energy - short.energy) / 4
    assert per_stage == pytest.approx((clock_pin + data_pin + output) * 1e-12, rel=0.005)


def test_an_adder_takes_the_energy_in_its_tables_and_like_lanes_are_mapped_once(round_library):
    lanes = 64
    a, b = port("a", unsigned(1), lanes), port("b", unsigned(1), lanes)
    with part("adder"):
        design = Design([a, b], {"out": a + b})
    counting = np.arange(4 * 10 + 3)[:, None].repeat(lanes, 1)
    price = price_design(
        design, round_library, [counting & 1, counting >> 1 & 1], clock_gating=True
    )
    assert price.netlist.synthesised < lanes
    adder = price.parts["adder"]
    # A lane is an XOR, an AND and two flip-flops. In each clock a toggles once, and b, the sum and
    # the carry half as often. At 2 V a toggle takes 2 fJ at each pin.
    inputs, gates = 2 * 2 * (1 + 0.5), 0.5 * (3.1 + 2.1)
    flip_flops, clock_pins = 2 * 0.5 * (2 + 10), 2 * 2 * (2 + 5)
    assert adder.critical_path == pytest.approx((10 + 2) * 1e-12 + (10 + 1) * 1e-12)
    leakage = 4 * 1e-6 * price.total.critical_path
    lane = (inputs + gates + flip_flops + clock_pins) * 1e-15 + leakage
    # The part may also hold the clock gate, of 9 µm².
    assert adder.area in (25 * lanes, 25 * lanes + 9)
    assert adder.energy / lanes == pytest.approx(lane, rel=0.01)


def resting_design(mask):
    data = port("data", unsigned(4), 4)
    keep, count = setting("keep", unsigned(4), mask), counter(8)
    with part("masked"):
        masked = (data & keep).delayed(6)
    with part("rare"):
        rare = held(data, count.equals(0))
    with part("ram"):
        stored = select(has_run_for(8), memory(data[0], count, count), 0)
    return Design([data], {"masked": masked, "rare": rare, "stored": stored})


def test_gated_clocks_save_energy_and_change_no_word(round_library, tmp_path):
    whole, half = resting_design(0b1111), resting_design(0b1100)
    words = random_words(whole)
    plain, gated = (map_design(whole, round_library, gating) for gating in (False, True))

    def clock_energy(netlist, design, name):
        return price_netlist(netlist, design, words, skip=20).parts[name].clock_energy

    assert clock_energy(plain, half, "masked") == clock_energy(plain, whole, "masked")
    assert 0.5 < clock_energy(gated, half, "masked") / clock_energy(gated, whole, "masked") < 0.6
    # Half of this part's flip-flops, those at the output, are clocked all the time.
    assert 0.55 < clock_energy(gated, whole, "rare") / clock_energy(plain, whole, "rare") < 0.8
    assert price_netlist(gated, whole).parts["ram"].flip_flops >= 8 * 4
    # The testbench has idle clocks and a reset in mid-run, which the count of toggles has not.
    files = {"dut.v": gated.verilog() + libraries.ROUND_MODELS, **testbench.testbench(half, words)}
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    assert simulators.simulate(tmp_path).startswith("PASS")


class Storing(Circuit):
    """A RAM with two levels of decoders, a delay line long enough to be a ring, and a ROM."""

    def describe(self, inputs):
        address = counter(37)
        with part("ram"):
            stored = select(has_run_for(37), memory(inputs[0], address, 36 - address), 0)
        with part("ring"):
            late = inputs[1].delayed(260)
        with part("rom"):
            entry = look_up(np.arange(300) ** 2 % 7 % 2, counter(300))
        return Built([stored ^ entry, late])


def test_a_cascade_with_memories_is_priced_by_member(round_library):
    circuits = [Storing(name=f"store{lanes}", lanes=lanes, input_bits=4) for lanes in (2, 4)]
    design = dy.Cascade(circuits=circuits).design()
    # The energy is given only if the netlist puts out the model's words.
    price = price_design(design, round_library, random_words(design, 1200), clock_gating=True)
    assert price.netlist.synthesised < price.netlist.cell_count / 4
    ram, ring = (price.of_parts(f"store4_{name}") for name in ("ram", "ring"))
    assert ram.flip_flops == pytest.approx(4 * 4 * 37, rel=0.1)
    assert ring.flip_flops == pytest.approx(4 * 4 * 260, rel=0.03)
    # At 2 V a clock pin takes 14 fJ a clock. Behind a gate, only the word that is written does.
    # Each word's gate has three pins on the clock, which take as much as 1.7 of its 4 flip-flops.
    assert 0.35 < ring.clock_energy / (ring.flip_flops * 14e-15) < 0.55
    with pytest.raises(InputError, match="no part starts with 'store3'"):
        price.of_parts("store3")


def test_a_netlist_that_differs_from_the_model_gives_no_energy(round_library):
    a = port("a", Format(3))
    netlist = map_design(Design([a], {"out": a ^ 1}), round_library)
    other = Design([a], {"out": a ^ 2})
    with pytest.raises(RunError, match="differ from the model at out"):
        price_netlist(netlist, other, random_words(other))


def test_a_failed_synthesis_is_reported_by_its_error_and_not_its_warnings():
    verilog = "module dut(output y); assign y = z; absent u(); endmodule"
    with pytest.raises(
        RunError, match=r"^Yosys failed: Module `\\absent' .* not part of the design"
    ):
        yosys.run_yosys("read_verilog a.v\nhierarchy -check", {"a.v": verilog}, [])


def test_routing_without_its_extra_says_what_to_install(monkeypatch):
    monkeypatch.setattr(yosys, "find_spec", lambda name: None)
    with pytest.raises(InputError, match=r'pip install "\.\[fpga\]"'):
        fpga.route_on_ecp5(SEARCH)


def multipliers(lanes):
    a, b = port("a", Format(12), lanes), port("b", Format(12), lanes)
    address = counter(1024)
    return Design([a, b], {"out": a * b, "late": memory(a, address, address)})


def test_fpga_cells_are_counted_for_every_copy_of_a_piece():
    counted = fpga.fpga_resources(multipliers(5), in_pieces=True)
    assert (counted.dsp_slices, counted.block_rams) == (5, 5)


on_request = pytest.mark.skipif(
    not os.environ.get("INTRADYNE_ROUTE"), reason="set INTRADYNE_ROUTE=1; it is slow"
)


@on_request
def test_a_multiplier_is_routed_at_a_rate_that_an_ecp5_can_have():
    rate, resources = fpga.route_on_ecp5(multipliers(2))
    assert (resources.dsp_slices, resources.block_rams) == (2, 2)
    assert 80e6 < rate < 300e6


@on_request
def test_products_by_constants_leave_the_multipliers_to_those_that_need_them(monkeypatch):
    a, b = port("a", Format(12), 3), port("b", Format(12), 3)
    design = Design([a, b], {"varying": a * b, "fixed": a * np.array([1237, -755, 99])})
    monkeypatch.setattr(fpga, "require_nextpnr", lambda: None)
    monkeypatch.setattr(fpga, "_ECP5_HOLDS", fpga._ECP5_HOLDS._replace(dsp_slices=2))
    with pytest.raises(InputError, match="it needs 3 multipliers of its 2"):
        fpga.route_on_ecp5(design)
