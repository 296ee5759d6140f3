"""The training and the equalizer's length for a PAM capture that comes with no study."""

from typing import Any

from intradyne.core.block import role_of
from intradyne.core.chain import Chain
from intradyne.core.errors import LockError
from intradyne.core.signal import Array, Recording, Signal
from intradyne.core.units import from_db
from intradyne.dsp.equalizers.pam import BLIND_PER_WEIGHT, KNOWN_PER_WEIGHT, Ffe
from intradyne.lab.blind.structure import fresh_symbols
from intradyne.metrics.likelihood import fit_mixture
from intradyne.systems.base.capture_checks import one_current
from intradyne.systems.pam import PamLink
from intradyne.systems.pam_receiver import GUARD, best_reading

_LENGTHS = (7, 15, 31, 61, 121, 241)
_MOST_TRAINING, _MOST_BLIND, _HELD_OUT = 8192, 16384, 16384
_PROBE_SYMBOLS = 2**16
_NOT_WORTH_DB = 0.05  # what a longer equalizer must gain


def with_training(
    link: PamLink,
    capture: Recording,
    readings: Array | None,
    *,
    choose_taps: bool,
    noise_period: int | None = None,
) -> tuple[PamLink, dict[str, Any]]:
    """Declare a stretch of the reference the training. Return the link, and what was estimated.

    A capture that was repeated has a `noise_period`, in symbols.
    """
    blocks, rate = link.receiver, link.symbol_rate
    split = next((k for k, each in enumerate(blocks) if role_of(each) == "equalizer"), len(blocks))
    front, back = blocks[:split], blocks[split:]
    if not back or (readings is None and not choose_taps):
        return link, {}
    settings: dict[str, Any] = {"constellation": link.constellation, "symbol_rate": rate}
    head = capture.section(0, round(_PROBE_SYMBOLS * capture.sample_rate / rate))
    timed, estimates = Chain(front, **settings)(one_current(head)), {}
    count = round(timed.length * rate / timed.sample_rate)
    period = fresh_symbols(timed.samples[0, ::2])
    if readings is not None:
        sent = best_reading(timed, rate, readings, link.constellation).sent
        settings["training"] = tuple(sent[GUARD:][: min(_MOST_TRAINING, count // 4)].tolist())
        period = readings.shape[1]
    if choose_taps:
        best = _best_equalizer(timed, count, period, settings, noise_period)
        back, estimates["equalizer_taps"] = (best,), best.taps
    return link.replace(receiver=[*front, *(each.filled(settings) for each in back)]), estimates


def _best_equalizer(
    timed: Signal, count: int, period: int, settings: dict[str, Any], noise_period: int | None
) -> Ffe:
    """Try each length on symbols that its fit hasn't seen, judged without the reference."""
    known = len(settings.get("training", ()))
    fitted = known or min(_MOST_BLIND, count // 2)
    # A filter that spans much of a short pattern would learn the pattern.
    most = min(fitted // (KNOWN_PER_WEIGHT if known else BLIND_PER_WEIGHT) - 1, period // 4)
    most = min(most, noise_period // 32) if noise_period else most
    start, errors, failures = timed.section(0, 2 * (fitted + _HELD_OUT + 2 * GUARD)), {}, []
    for taps in [each for each in _LENGTHS if each <= max(most, _LENGTHS[0])]:
        equalizer = Ffe(taps=taps, acquisition_symbols=fitted)
        try:
            held_out = equalizer.filled(settings)(start).samples[0, fitted + GUARD : -GUARD]
            errors[equalizer] = fit_mixture(held_out, settings["constellation"]).variance
            # A loop holds no symbols that the fit hasn't seen, so Akaike's correction stands in.
            if noise_period:
                errors[equalizer] *= (noise_period + taps) / max(noise_period - taps, 1)
            elif not known and period < fitted:
                errors[equalizer] *= 1 + 2 * taps / period
        except LockError as error:
            failures.append(error)
    if not errors:
        raise failures[-1]
    enough = min(errors.values()) * from_db(_NOT_WORTH_DB)
    return next(equalizer for equalizer, error in errors.items() if error <= enough)
