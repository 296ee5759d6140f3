"""A coherent carrier's frequency offset against its aliases, and its wiring against crosstalk.

An offset that is wrong by the symbol rate over the format's symmetry rotates each symbol onto
another point. The constellation is as sharp as ever, and the data is lost.
"""

from collections.abc import Iterator

import numpy as np

from intradyne.core.signal import Array
from intradyne.core.units import engineering
from intradyne.dsp.carrier.frequency import FineFrequencyOffset
from intradyne.dsp.front_end.survey import fit_band
from intradyne.lab.blind.acquisition import ONE_SAMPLE
from intradyne.lab.blind.likelihood import middle
from intradyne.lab.blind.structure import drifts, fresh_symbols, line_share
from intradyne.lab.stages import stage_of, wired_capture_of
from intradyne.systems.base.decoded import Decoded

_PROBE = 2**17
_AS_IF_REMOVED = 0.01  # of the step between aliases; one offset in fifty is so near by chance
_NEAR_CENTRE = 0.3  # of that step
_SHARED_NOISE = 0.6
_CROSSTALK, _LAGS = 0.12, range(-2, 3)


def has_drift(decoded: Decoded) -> bool:
    """Say whether the symbols still rotate behind the block that took out a constant offset."""
    fine = [each.signal for each in decoded.stages if isinstance(each.block, FineFrequencyOffset)]
    return bool(fine) and drifts(fine[-1], decoded.constellation)


def offset_warnings(decoded: Decoded) -> Iterator[str]:
    """The spectrum's centre tells the aliases apart, if there is a spectrum to see."""
    rate, offset = decoded.estimates["symbol_rate"], decoded.estimates.get("frequency_offset")
    if offset is None:
        return
    wired = wired_capture_of(decoded)
    step = rate / decoded.constellation.geometry.symmetry
    risk = (
        f"It may be wrong by a multiple of {engineering(step, 'Hz', 4)}, which would leave the SNR "
        "as it is but scramble the symbols. Give a reference."
    )
    found = f"The frequency offset was found as {engineering(offset, 'Hz', 4)}"
    if wired.sample_rate < ONE_SAMPLE * rate:
        if abs(offset) > _AS_IF_REMOVED * step:
            yield f"{found}, but one sample per symbol can't confirm that. {risk}"
        return
    centre = fit_band(wired.section(0, _PROBE), rate).centre
    apart = (offset - centre + wired.sample_rate / 2) % wired.sample_rate - wired.sample_rate / 2
    if abs(apart) > _NEAR_CENTRE * step:
        yield f"{found}, but the spectrum is centred on {engineering(centre, 'Hz', 4)}. {risk}"


def wiring_warnings(decoded: Decoded, *, is_guess: bool) -> Iterator[str]:
    """What is left in one output, beside its decisions, must owe nothing to the other."""
    rows = middle(decoded.symbols)
    if len(rows) != 2 or rows.dtype.kind != "c":
        return
    is_real = decoded.constellation.geometry.is_real
    if is_guess and is_real and stage_of(decoded, "wiring"):
        yield (
            "The traces were taken in another order, but BPSK may lock in a wrong one, and the "
            "frequency offset may then be mirrored. Check the cables, or give a reference."
        )
    by_chance = 10 / min(map(fresh_symbols, rows))
    decided = decoded.constellation.nearest(rows)
    errors = rows - decided
    errors /= np.sqrt(np.mean(np.abs(errors) ** 2, axis=1, keepdims=True)) + np.float32(1e-9)

    def share(one: Array, other: Array) -> float:
        products = (one * np.roll(other, lag) for lag in _LAGS)
        return max(line_share(each[None]) for each in products) - by_chance

    if max(share(errors[0], errors[1]), share(errors[0], errors[1].conj())) > _SHARED_NOISE:
        yield (
            "Both outputs carry the same noise, so they may be one polarization taken twice. "
            "Check that the four traces are those of XI, XQ, YI and YQ."
        )
    elif not is_real and (
        max(share(errors[0], decided[1]), share(errors[1], decided[0])) > _CROSSTALK
    ):
        yield (
            "Each output holds the mirror image of the other, which lowers the SNR. I and Q may be "
            "swapped in one polarization: check the cables, or put a rewire block in the receiver."
        )
