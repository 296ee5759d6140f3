"""The host's driver, against `board.v` in Verilator behind a UART that is written here."""

import numpy as np
import pytest

import intradyne as dy
from intradyne.hardware.language.formats import unsigned
from intradyne.hardware.verilator.build import compiled
from intradyne.hardware.verilator.simulation import Simulation
from intradyne.hardware.verilator.sources import Sources
from tests import simulators

PERIOD = 6  # clocks in a bit


class SimulatedPort:
    def __init__(self, folder):
        files = [*folder.glob("[!t]*.v"), folder / "board" / "board.v"]
        program = compiled(Sources.read(sorted(files)), "board", {"CLOCK_HZ": 115200 * PERIOD})
        bit = 1, unsigned(1)
        self.board, self.line = Simulation(program, {"rx": bit}, {"tx": bit}), np.ones(0, int)

    def send(self, levels):
        (made,) = self.board.run([np.reshape(levels, (-1, 1))], len(levels))
        self.line = np.append(self.line, made)

    def write(self, data):
        bits = np.unpackbits(np.frombuffer(data, np.uint8)[:, None], axis=1, bitorder="little")
        self.send(np.pad(bits, ((0, 0), (1, 1)), constant_values=(0, 1)).repeat(PERIOD))

    def read(self, size):
        self.send(np.ones((10 * size + 2) * PERIOD, int))
        data = []
        while len(data) < size and len(low := np.flatnonzero(self.line == 0)):
            start, *bits, stop = self.line[low[0] + PERIOD // 2 :: PERIOD][:10]
            assert (start, stop) == (0, 1)
            data.append(np.packbits(bits, bitorder="little")[0])
            self.line = self.line[low[0] + 19 * PERIOD // 2 :]
        return bytes(data)


def link(snr_db=6, **changes):
    receiver = [dy.PilotCircuit(lanes=1, window=3, input_bits=5, phase_bits=3, phasor_bits=5)]
    usual = {"symbols": 2048, "warm_up": 128, "frame": {"preamble": 0, "pilot_spacing": 8}}
    return dy.FiberOnChipLink(
        constellation="qpsk",
        symbol_rate=1e9,
        channel=[dy.NoiseLoading(snr_db=snr_db)],
        **usual | {"receiver": receiver} | changes,
    )


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    simulators.require("verilator")
    folder = tmp_path_factory.mktemp("rtl")
    dy.write_rtl(link(), folder, synthesize=False)
    return SimulatedPort(folder / "foc"), folder / "foc"


def test_one_bitstream_gives_the_model_s_counts_at_any_setting(written):
    port, folder = written
    # A host that was cut off in a command, and a glitch on the line, change nothing.
    port.write(bytes([0x11, 0x2F]))
    port.send([0] + [1] * 4 * PERIOD)
    board = dy.Board(port, folder)
    for other, seed in ((link(), 0), (link(3, symbols=5000, warm_up=0), 7)):
        found, expected = board.trial(other, seed, 2), other.trial(seed, 2)
        assert found.total == expected.total
        assert found.total.counts.bit_errors > 50
    simulators.lint(folder, "board/board.v", "foc.v", "source.v", "receiver.v", "counters.v")


def test_another_design_or_no_board_is_refused(written, monkeypatch):
    port, folder = written
    with pytest.raises(dy.InputError, match="differs from the board's in more than settings"):
        dy.Board(port, folder).trial(link(frame={"preamble": 0, "pilot_spacing": 4}))
    with pytest.raises(dy.InputError, match=r"registers\.json: can't read"):
        dy.Board(port, folder.parent)
    monkeypatch.setattr(port, "read", bytes)
    with pytest.raises(dy.InputError, match="the board answers 00000000"):
        dy.Board(port, folder)
    monkeypatch.setattr(port, "read", lambda size: b"")
    with pytest.raises(dy.RunError, match="did not answer"):
        dy.Board(port, folder)
