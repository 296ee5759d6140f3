"""The host's side of Fiber-on-Chip on an FPGA board."""

import json
from pathlib import Path

from intradyne.core.errors import InputError, LockError, RunError
from intradyne.core.link import Link
from intradyne.core.spread import SEGMENTS
from intradyne.core.tally import Tally
from intradyne.hardware.foc.readings import Readings
from intradyne.hardware.language.wires import Wire
from intradyne.hardware.rtl.chip import BOARD_MAP, Chip
from intradyne.hardware.rtl.registers import RESET, START, BoardRegister, Port
from intradyne.systems.fiber_on_chip import FiberOnChipLink

_ATTEMPTS = 8


class Board:
    """Host that runs the trials of a Fiber-on-Chip link on an FPGA board, over a serial line.

    The board holds the `board.v` that `intradyne rtl` wrote. This is tested against the simulated
    Verilog, and has not met a real board.

    `port`: an open serial port with a timeout, such as pyserial's.
    `folder`: the folder that holds `foc.v`.

    >>> import intradyne as dy
    >>> def measure(port):  # such as serial.Serial("/dev/ttyUSB0", 115200, timeout=1)
    ...     board = dy.Board(port, "results/deep-ber-rtl/foc")
    ...     return dy.Result.of(board.trial(dy.Study.load("deep-ber").link, seed=1))
    """

    def __init__(self, port: Port, folder: str | Path) -> None:
        path, self._port = Path(folder) / BOARD_MAP, port
        try:
            described = json.loads(path.read_bytes())
            self._registers = {
                each["name"]: BoardRegister(**each) for each in described["registers"]
            }
            self._identity, self._own = described["identity"], described["own_modules"]
        except (OSError, ValueError, KeyError, TypeError):
            raise InputError("can't read this file; `intradyne rtl` writes it", str(path)) from None
        if (found := f"{self._read('identity'):08x}") != self._identity:
            problem = f"describes design {self._identity}, but the board answers {found}"
            raise InputError(f"{problem}; load the bitstream that was made from it", str(path))

    def trial(self, link: Link, seed: int = 0, number: int = 0) -> Tally:
        """Return the counts of `link.trial(seed, number)`, without its incidents.

        The link may differ from the one that was written out in all that is a setting.
        """
        if not isinstance(link, FiberOnChipLink):
            raise InputError('a board needs a link of kind "fiber_on_chip"')
        chip, schedule = Chip(link.emulator, self._own), link.schedule()
        if chip.identity != self._identity:
            advice = "Run `intradyne rtl` for it, and load that design"
            raise InputError(f"this link differs from the board's in more than settings. {advice}")
        self._write("control", RESET)
        for name, value in chip.values(
            link.transmission(seed, number).payload.random, schedule
        ).items():
            self._write(name, value)
        self._write("control", 0)
        readings, clocks = Readings(link.emulator.counters, schedule, SEGMENTS), 0
        for row, edge in enumerate(readings.edges.tolist()):
            # The first words fill the pipelines, so it takes more than one run to reach an edge.
            while (missing := edge - self._steady("counted")) > 0:
                if clocks > edge + 2 * chip.latency:
                    raise RunError("The counters get no words. The receiver must raise out_valid.")
                clocks += missing
                self._run(missing)
            for name, wire in chip.counters.items() if edge else ():
                readings.values[name][row] = _lanes(self._steady(name), wire)
        try:
            return readings.tally()
        except LockError as error:
            return Tally.unlocked(str(error))

    def _run(self, clocks: int) -> None:
        self._write("clocks", clocks)
        self._write("control", START)
        while self._read("is_running"):
            pass  # Each answer takes the serial line's time.

    def _steady(self, name: str) -> int:
        """Read until two answers agree, which an error on the line or a late word prevents."""
        value = self._read(name)
        for _ in range(_ATTEMPTS):
            before, value = value, self._read(name)
            if value == before:
                return value
        raise RunError(f"The board's {name} reads differently each time. Check the cable.")

    def _read(self, name: str) -> int:
        return self._registers[name].read(self._port)

    def _write(self, name: str, value: int) -> None:
        self._registers[name].write(self._port, value)


def _lanes(bits: int, wire: Wire) -> list[int]:
    low, size = wire.format.low, 1 << wire.bits
    return [((bits >> lane * wire.bits) - low) % size + low for lane in range(wire.lanes)]
