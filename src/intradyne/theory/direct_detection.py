"""Closed forms for intensity modulation with direct detection."""

from typing import NamedTuple

from intradyne.core.units import to_db
from intradyne.theory.awgn import Awgn, IdealReceiver

_ONE_RAIL_DB = to_db(2)
_SAME_EITHER_WAY = ("snr_db", "evm")


class IdealRealReceiver(NamedTuple):
    """A real-valued link's theory. Its SNR is signal over noise power, which is 2·Es/N0."""

    awgn: Awgn
    snr_db: float

    def metric(self, name: str) -> float:
        return self._on_two_rails(name).metric(name)

    def penalty_db(self, name: str, value: float) -> float | None:
        return self._on_two_rails(name).penalty_db(name, value)

    def _on_two_rails(self, name: str) -> IdealReceiver:
        return IdealReceiver(self.awgn, self.snr_db - _ONE_RAIL_DB * (name not in _SAME_EITHER_WAY))
