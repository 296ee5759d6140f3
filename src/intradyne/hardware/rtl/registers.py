"""The register file of Fiber-on-Chip on a board, and the UART commands that reach it."""

from collections.abc import Mapping
from typing import NamedTuple, Protocol

from intradyne.core.errors import RunError

RESET, START = 1, 2
"""The bits of `control`."""

_ADDRESS, _HIGH, _WRITE, _READ = 0x10, 0x20, 0x30, 0x40
_BURST = 16  # bytes in one reply


class Port(Protocol):
    """A serial port, such as pyserial's, with a timeout so that `read` always returns."""

    def write(self, data: bytes, /) -> object: ...

    def read(self, size: int, /) -> bytes: ...


class BoardRegister(NamedTuple):
    name: str
    address: int
    bits: int
    is_written: bool

    @property
    def size(self) -> int:
        return -(-self.bits // 8)

    def read(self, port: Port) -> int:
        data = b""
        port.write(self._selection)
        while (missing := min(self.size - len(data), _BURST)) > 0:
            port.write(bytes([_READ + missing - 1]))
            if len(reply := port.read(missing)) < missing:
                advice = "Check the port, the baud rate, and that the bitstream is loaded."
                raise RunError(f"The board did not answer. {advice}")
            data += reply
        return int.from_bytes(data, "little")

    def write(self, port: Port, value: int) -> None:
        """Write a value, and read it back."""
        pairs = (
            (_HIGH + byte // 16, _WRITE + byte % 16) for byte in value.to_bytes(self.size, "little")
        )
        port.write(self._selection + b"".join(map(bytes, pairs)))
        if (found := self.read(port)) != value:
            problem = f"The board's {self.name} holds {found:#x} after {value:#x} was written"
            raise RunError(f"{problem}. Check the cable and the baud rate.")

    @property
    def _selection(self) -> bytes:
        return bytes(_ADDRESS + (self.address >> shift) % 16 for shift in (12, 8, 4, 0))


def register_map(settings: Mapping[str, int], counters: Mapping[str, int]) -> list[BoardRegister]:
    """Lay out the board's own registers and these, which are given with their bits."""
    written = {"control": 2, "clocks": 48, **settings}
    found, address = [], 0
    for name, bits in {
        **written,
        "identity": 32,
        "is_running": 1,
        "counted": 48,
        **counters,
    }.items():
        found.append(BoardRegister(name, address, bits, name in written))
        address += found[-1].size
    return found
