"""The warning of a simulated link whose default receiver loses more than it should."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from intradyne.channel.amplifier import Edfa
from intradyne.channel.attenuators import Attenuator
from intradyne.channel.fibre import Fibre
from intradyne.channel.front_end import CoherentFrontEnd
from intradyne.channel.laser import Laser
from intradyne.channel.noise import NoiseLoading
from intradyne.channel.polarization import Polarization
from intradyne.core.block import Block
from intradyne.core.budget import Budget
from intradyne.core.tally import Counts
from intradyne.core.units import from_db, to_db

_MOST_LOSS_DB = 0.5
_SOUND_LASERS_DB = 0.1
_BLIND_FACTOR = 3  # by which not knowing the data can raise what the lasers cost
_REVERSIBLE = (Laser, Fibre, Polarization, Edfa, Attenuator, NoiseLoading, CoherentFrontEnd)
_IRREVERSIBLE_FIELDS = (
    "nonlinearity", "pdl_db", "rin_db_per_hz", "gain_tilt_db_per_thz",
    "iq_skew", "iq_imbalance_db", "quadrature_error", "flicker_noise", "frequency_noise",
)  # fmt: skip


class LossBound(NamedTuple):
    ideal_db: float
    """The SNR that the noise alone leaves."""
    lasers_db: float
    """What an ideal receiver loses of that."""

    def warnings(self, counts: Counts) -> list[str]:
        """Compare a trial with the ideal receiver."""
        if not counts.error_energy:
            return []
        loss = self.ideal_db - to_db(counts.signal_energy / counts.error_energy)
        allowed = _MOST_LOSS_DB + _BLIND_FACTOR * max(self.lasers_db - _SOUND_LASERS_DB, 0)
        # The trial's own noise may be a deviation weaker than its nominal value.
        if loss < allowed - 4.34 / math.sqrt(counts.symbols):
            return []
        return [
            f"In a trial the default receiver lost {loss:.1f} dB of SNR on a line where an ideal "
            f"one would lose about {self.lasers_db:.1f} dB, so the result shows this receiver's "
            "limit and not the link's. More symbols in a trial, a frame with more pilots or, if "
            "the polarization rotates, a larger equalizer.step may help."
        ]


def loss_bound(
    line: Sequence[Block], budget: Budget, symbol_rate: float, ideal_db: float
) -> LossBound | None:
    """Return the bound of a line on which an ideal receiver would be left with noise alone."""
    if not all(map(_is_reversible, line)):
        return None
    return LossBound(ideal_db, _lasers_loss_db(line, budget, symbol_rate, from_db(ideal_db)))


def _is_reversible(block: Block) -> bool:
    has_more = any(vars(block).get(name) for name in _IRREVERSIBLE_FIELDS)
    return type(block) in _REVERSIBLE and not has_more


def _lasers_loss_db(line: Sequence[Block], budget: Budget, rate: float, snr: float) -> float:
    """Return what phase noise costs if the data is known: the error of the Wiener smoother, and
    the equalization-enhanced phase noise (Shieh and Ho, Opt. Express 16, 15718, 2008).
    """
    sender = sum(block.linewidth for block in line if isinstance(block, Laser))
    oscillator = sum(block.linewidth for block in line if isinstance(block, CoherentFrontEnd))
    smoother = math.sqrt(math.pi * (sender + oscillator) / rate * snr) / 2
    enhanced = budget.dispersion_curve.eepn(oscillator, rate) * snr
    return to_db(1 + smoother + enhanced)
