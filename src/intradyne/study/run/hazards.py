"""What a link's parameters say about failures that a few trials may not show.

Blocks are known here by the fields that they have, so a user's block with a `pdl_db` counts too.
"""

import math
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from intradyne.channel.frequency_noise import NoisyLaser
from intradyne.core.block import role_of
from intradyne.core.link import Link
from intradyne.core.model import Model
from intradyne.core.tally import Counts

# From this loss between the axes on, the BER depends on the state of polarization by several per
# cent; and from the second on, some states defeat a blind equalizer.
_VARYING_PDL_DB, _FAILING_PDL_DB = 1.5, 7.0
_WORST_OVER_MEAN = 3.0  # A Maxwellian exceeds it in 4 draws of 100,000.
_FIXED_DGD_MARGIN = 1.8  # A blind start from the centre tap can use only about half the taps.
_FAST_ROTATION = 2e-5  # radians per symbol, which an equalizer follows better in some states
_USUAL_WINDOW = 128
_USUAL_TAPS = 31
# A search that follows the phase by itself was seen to slip far less than the best of these.
_WINDOWS, _TRACKER_GAIN = (17, 33, 65, 129, 257, 513), 20


class ChannelDraw(NamedTuple):
    """How much it matters that each trial draws its channel anew."""

    cause: str = ""
    """What makes the trials differ, if anything does."""
    may_fail: bool = False
    """Whether a rare draw may be beyond the receiver."""


def channel_draw(link: Link) -> ChannelDraw:
    fixed_loss = loss_variance = fixed_delay = delay_variance = 0.0
    is_drawn, rotation_rate = False, 0.0
    for block, times in _line(link):
        own = vars(block)
        length, loss = own.get("length"), _number(block, "pdl_db")
        if isinstance(length, float):
            # Along a fibre, the axes are random and the squares add.
            spread = _number(block, "pmd") + 2 * _number(block, "modal_dispersion")
            delay_variance += times * spread**2 * length
            loss_variance += times * _number(block, "mdl_db") ** 2
            if loss:
                loss_variance += times * len(getattr(block, "spans", [length])) * loss**2
        else:
            fixed_loss += times * loss
            fixed_delay += math.sqrt(times) * _number(block, "dgd")
            is_drawn |= "angle" in own and own["angle"] is None
            rotation_rate = max(rotation_rate, abs(_number(block, "rotation_rate")))
    if not (is_drawn or loss_variance or delay_variance):
        return ChannelDraw()
    symbol_rate = _lane_rate(link)
    delay = _FIXED_DGD_MARGIN * fixed_delay + _WORST_OVER_MEAN * math.sqrt(delay_variance)
    if delay * symbol_rate > _equalizer_symbols(link):
        return ChannelDraw("PMD that can exceed the equalizer's span", may_fail=True)
    loss_db = fixed_loss + _WORST_OVER_MEAN * math.sqrt(loss_variance)
    if loss_db > _VARYING_PDL_DB:
        may_fail = loss_db > _FAILING_PDL_DB and not _uses_pilots(link)
        return ChannelDraw("polarization-dependent loss", may_fail)
    if rotation_rate > _FAST_ROTATION * symbol_rate > 0:
        return ChannelDraw("a polarization that rotates fast about a random axis")
    return ChannelDraw()


def slips_last(link: Link, counts: Counts) -> bool:
    """Say whether a cycle slip would spoil the rest of its lane."""
    is_counted_in_hardware = not counts.entropy_sum  # Those counters follow each slip.
    return not (
        _uses_pilots(link) or is_counted_in_hardware or getattr(link, "differential", False)
    )


def expected_slips(link: Link, snr_db: float) -> float:
    """Estimate the slips in each symbol of a lane, from the first of its phase estimators."""
    first = next((block for block in _receiver(link) if role_of(block) == "phase"), None)
    constellation, rate = getattr(link, "constellation", None), _lane_rate(link)
    if first is None or constellation is None or not rate:
        return 0.0
    # A loop slips about as often as a window of three of its time constants.
    window = 3 * _number(first, "loop_symbols") or _number(first, "window")
    is_tracked = vars(first).get("window") == "auto"
    if not (window or is_tracked) or constellation.geometry.symmetry < 2:
        return 0.0
    from intradyne.study.run.slip_risk import slips_per_symbol

    linewidth = sum(_linewidth(block, rate / (window or _USUAL_WINDOW)) for block, _ in _line(link))
    sharing = getattr(link, "modes", 1) if vars(first).get("joint") else 1
    variance = 2 * math.pi * linewidth / rate / sharing
    if is_tracked:
        rates = (slips_per_symbol(constellation, snr_db, each, variance) for each in _WINDOWS)
        return min(rates) / _TRACKER_GAIN
    return slips_per_symbol(constellation, snr_db, round(window * sharing), variance)


def _lane_rate(link: Link) -> float:
    """Return the symbol rate that the equalizer and the phase recovery work at, or 0."""
    count = len(getattr(link, "subcarriers", None) or ())
    return float(getattr(link, "symbol_rate", None) or 0) / (count or 1)


def _linewidth(block: Any, frequency: float) -> float:
    """Return that of a Lorentzian line with the block's frequency noise at this frequency."""
    if isinstance(block, NoisyLaser) and (block.flicker_noise or block.frequency_noise):
        return math.pi * float(block.frequency_noise_density(np.array([frequency]))[0])
    return _number(block, "linewidth")


def _uses_pilots(link: Link) -> bool:
    reads_frame = any("frame" in vars(block) for block in _receiver(link))
    return reads_frame and getattr(link, "frame", None) is not None


def _equalizer_symbols(link: Link) -> float:
    """Return the span of the first equalizer, whose taps are half a symbol apart."""
    first = next((block for block in _receiver(link) if role_of(block) == "equalizer"), None)
    return (((first and _number(first, "taps")) or _USUAL_TAPS) - 1) / 2


def _receiver(link: Link) -> Iterable[Any]:
    """Return the receiver's blocks, with a cascade's circuits in its place."""
    blocks = getattr(link, "receiver", ())
    return [each for block in blocks for each in vars(block).get("circuits", (block,))]


def _line(link: Link) -> Iterator[tuple[Model, int]]:
    """Yield each part ahead of the receiver, and how often the signal passes it."""
    for name in type(link).model_fields:
        if name not in link.receiver_fields:
            yield from _parts(getattr(link, name), 1)


def _parts(value: Any, times: int) -> Iterator[tuple[Model, int]]:
    if isinstance(value, tuple):
        for item in value:
            yield from _parts(item, times)
    elif isinstance(value, Model):
        yield value, times
        own = vars(value)
        for name in ("block", "blocks"):
            yield from _parts(own.get(name), times * own.get("laps", 1))


def _number(block: Model, name: str) -> float:
    value = vars(block).get(name)
    return float(value) if isinstance(value, int | float) else 0.0
