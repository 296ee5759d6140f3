"""The words that steer an impairment, as settings or moving in time."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from intradyne.channel.varying import Varying
from intradyne.core.block import Block
from intradyne.core.errors import InputError
from intradyne.core.signal import Array
from intradyne.hardware.language.formats import Format, unsigned
from intradyne.hardware.language.wires import (
    Register,
    Wire,
    look_up,
    minimum,
    select,
    setting,
    wire,
)

TIME = unsigned(48)
"""In clocks."""

_KNOT_BITS, _BLEND_BITS = 6, 12
_BLEND_ERROR = 0.005  # RMS, of a control's largest value


class Control(NamedTuple):
    format: Format
    words: Array

    @classmethod
    def of(cls, form: Format, values: ArrayLike, parameter: str) -> "Control":
        words = np.atleast_1d(np.rint(np.asarray(values, float) * 2.0**form.fraction))
        if words.min() < form.low or words.max() > form.high:
            raise InputError("is beyond what Fiber-on-Chip's words can hold", parameter)
        return cls(form, words.astype(np.int64))


Controls = Mapping[str, Control]


def elapsed() -> Wire:
    """Return the clocks since the reset."""
    now = Register(TIME).named("now")
    now.drive(now + 1)
    return now


def ends(block: Block) -> list[Block]:
    """Return a block, or the two between which a varying one moves."""
    if not isinstance(block, Varying):
        return [block]
    return [block.block, block.block.replace(**{block.parameter: block.to})]


def steer(
    block: Block, controls: Callable[[Block], Controls], clock_rate: float, late: int
) -> dict[str, Wire]:
    """Return a wire for each control of a block that the signal reaches so many clocks `late`."""
    first, last = controls(ends(block)[0]), controls(ends(block)[-1])
    wires = {name: setting(name, *control) for name, control in first.items()}
    if not isinstance(block, Varying):
        return wires
    count = 2 << _KNOT_BITS
    course = [first, last] if block.course == "jump" else _along(block, controls, count)
    moving = [n for n in first if any(np.any(each[n].words != first[n].words) for each in course)]
    if not moving and ends(block)[0] != ends(block)[1]:
        raise InputError(f"{block.parameter} changes nothing in Fiber-on-Chip", "parameter")

    def clocks(name: str, seconds: float) -> Wire:
        return setting(name, TIME, min(round(seconds * clock_rate) + late, TIME.high))

    now = elapsed()
    has_begun = (now < clocks("at", block.at)) ^ 1
    if block.course == "jump":
        is_on = has_begun & (now < clocks("until", block.at + (block.duration or TIME.high)))
        return wires | {n: select(is_on, setting(f"{n}_to", *last[n]), wires[n]) for n in moving}
    assert block.duration is not None
    if block.duration * clock_rate < 4:
        raise InputError(f"a {block.course} must last four clocks or more", "duration")
    pace = setting("pace", TIME, round(2**TIME.bits / (block.duration * clock_rate)))
    progress = Register(TIME).named("progress")
    following = progress + select(has_begun, pace, 0)
    progress.drive(minimum(following, TIME.high) if block.course == "ramp" else following)
    return wires | {n: _blended(np.array([c[n].words for c in course]), progress) for n in moving}


def _along(block: Varying, controls: Callable[[Block], Controls], count: int) -> list[Controls]:
    quantity = block.block.quantity(block.parameter)
    assert quantity is not None
    values = block.values(block.at + np.linspace(0, block.duration or 0, count + 1))
    changes = ({block.parameter: quantity.write(value)} for value in values.tolist())
    return [controls(block.block.replace(**change)) for change in changes]


def _blended(rows: Array, progress: Wire) -> Wire:
    """Return words on straight lines between every other row. The rest show if that will do."""
    knots, lanes = rows[::2], rows.shape[1]
    error = np.sqrt(np.mean(((knots[1:] + knots[:-1]) / 2 - rows[1::2]) ** 2))
    if error > _BLEND_ERROR * np.abs(rows).max() + 1:
        advice = "Narrow the range, vary a rate instead of an angle, or let it jump."
        raise InputError(f"the signal changes too much on the way. {advice}", "to")
    knot = progress >> TIME.bits - _KNOT_BITS
    share = progress.field(TIME.bits - _KNOT_BITS - _BLEND_BITS, _BLEND_BITS)
    index = wire(np.arange(lanes) << _KNOT_BITS) | knot
    index = index.within(0, (lanes << _KNOT_BITS) - 1)
    start, rise = (look_up(each.T.ravel(), index) for each in (knots[:-1], np.diff(knots, axis=0)))
    return (start + (rise * share >> _BLEND_BITS)).within(knots.min(), knots.max())
