"""The format against its neighbours, where no reference vouches for it."""

import math
from collections.abc import Iterator

import numpy as np

from intradyne.core.errors import LockError
from intradyne.core.signal import Array
from intradyne.lab.blind.coherent_format import (
    COHERENT,
    are_mirrored,
    coherent_evidence,
    has_four_phases,
    may_pass_for,
)
from intradyne.lab.blind.levels import CLEAR, Levels, shown_levels
from intradyne.lab.blind.likelihood import awgn_ber, blind_snr_db, evidence_of, middle
from intradyne.lab.blind.pam_format import REAL
from intradyne.lab.blind.structure import autocorrelation, fresh_symbols
from intradyne.lab.references.loops import looped_word
from intradyne.lab.references.prbs_tracking import USUAL_ORDERS, find_recurrence
from intradyne.lab.stages import stage_of
from intradyne.metrics.result import scientific
from intradyne.modulation.constellation import Constellation
from intradyne.systems.base.decoded import Decoded
from intradyne.theory.information import entropy_of

_CONTRADICTED = 0.15  # bits a symbol
_BLURRED = 0.02  # the BER that the blind SNR implies
_PROBE = 2**14
_ECHO, _LONGEST_ECHO, _ECHO_REACH = 0.2, 64, 20
_SHORT_LOOP = 512
_CURE = "Give the constellation or a reference."


def confirm_format(decoded: Decoded, *, is_guess: bool) -> None:
    """Refuse recovered symbols unless they show their format themselves."""
    constellation, symbols = decoded.constellation, decoded.symbols
    if constellation.geometry.is_real:
        _confirm_levels(decoded, is_guess=is_guess and symbols.dtype.kind != "c")
    if symbols.dtype.kind == "c":
        _confirm_points(middle(symbols), constellation, is_guess=is_guess)
        if not is_guess:
            _check_given(decoded)


def blur_warnings(decoded: Decoded) -> Iterator[str]:
    """Points that overlap confirm no guess."""
    constellation, rows = decoded.constellation, middle(decoded.symbols)
    snr_db = blind_snr_db(rows, constellation)
    ber = awgn_ber(constellation, snr_db, is_real=rows.dtype.kind != "c")
    if ber > _BLURRED:
        yield (
            f"The points of {constellation} overlap as at a BER of {scientific(ber, 2)}. A "
            "receiver pulls such symbols towards any points, so the settings that were found and "
            "the SNR are uncertain. Give the constellation and the symbol rate, or a reference."
        )


def format_warnings(decoded: Decoded, *, is_pattern: bool) -> Iterator[str]:
    """Yield what leaves a guessed format uncertain."""
    constellation, rows = decoded.constellation, middle(decoded.symbols, _PROBE)
    fresh = min(map(fresh_symbols, rows))
    if rows.dtype.kind != "c":
        yield from _level_warnings(decoded, fresh, is_pattern=is_pattern)
        return
    if fresh < _SHORT_LOOP and not is_pattern:
        yield (
            f"The data repeats every {fresh} symbols. An equalizer can turn so short a loop into "
            "other points, so the format and the SNR are uncertain. Play a longer pattern, or "
            "give a reference."
        )
    labels = constellation.decide(rows).ravel()
    shares = np.bincount(labels, minlength=constellation.order) / len(labels)
    entropy = entropy_of(shares)
    if constellation.order > 4 and (
        entropy < constellation.information - CLEAR - 2 * constellation.order / fresh
    ):
        yield (
            f"The points of {constellation} are not equally likely: the decisions have an entropy "
            f"of {entropy:.2f} bits. It is shaped QAM, perhaps of another order, so the format "
            f"and the SNR are uncertain. {_CURE}"
        )


def _confirm_levels(decoded: Decoded, *, is_guess: bool) -> None:
    constellation, row = decoded.constellation, middle(decoded.symbols, _PROBE)[0].real
    levels = shown_levels(row)
    if levels and levels.order != constellation.order and not constellation.is_shaped:
        name = f"pam{levels.order}"
        seen = name if name in REAL else f"{levels.order} levels"
        raise LockError("format", f"the symbols look like {seen}, not {constellation}")
    if is_guess and (levels is None or not _beats_chance(decoded, levels, 1)):
        cause = f"the symbols are too noisy to tell {constellation} from other formats"
        raise LockError("format", f"{cause}, or have no levels. {_CURE}")


def _level_warnings(decoded: Decoded, fresh: int, *, is_pattern: bool) -> Iterator[str]:
    constellation, row = decoded.constellation, middle(decoded.symbols, _PROBE)[0]
    levels = shown_levels(row)
    if levels is None:
        return
    if not (is_pattern or _beats_chance(decoded, levels, 3)):
        yield (
            f"The data repeats after {fresh} symbols. An equalizer can make such levels out of so "
            "few, so the rate and the format are uncertain. Play a longer pattern, or give them."
        )
    if levels.may_be_pairs and fresh >= _SHORT_LOOP:
        yield (
            f"Each level of {constellation} may be two that the noise has merged, so the format "
            f"is uncertain. {_CURE}"
        )
    if is_pattern and (distance := _cancelled_echo(decoded)):
        yield (
            f"The equalizer cancelled a strong echo at {distance} symbols. A PRBS on more levels "
            f"looks like {constellation} with such an echo, so the format is uncertain. {_CURE}"
        )
    likeness = autocorrelation(row)[1 : min(_LONGEST_ECHO, fresh // 2)]
    is_correlated = likeness.max(initial=0) > _ECHO + 3 / math.sqrt(fresh)
    if constellation.order > 2 and is_correlated and not _is_one_prbs(row, constellation):
        yield (
            f"The symbols correlate at a distance of {1 + int(likeness.argmax())}. Fewer levels "
            f"with an echo look like {constellation} too, so the format is uncertain. {_CURE}"
        )


def _beats_chance(decoded: Decoded, levels: Levels, margin: float) -> bool:
    """Say whether the levels lead by more than so many times what fitting mere chance gains.

    That is about a bit for each tap and level, shared among the symbols that are not repeats.
    """
    stage, row = stage_of(decoded, "equalizer"), middle(decoded.symbols, _PROBE)[0].real
    fitted = levels.order + (np.size(stage.traces.get("taps", ())) if stage else 0)
    fresh = fresh_symbols(row)
    needed = CLEAR + margin * fitted / fresh
    if levels.lead > needed:
        return True
    # The noise doesn't repeat, so a loop's average shows its levels better.
    word = looped_word(row, decoded.constellation)
    if word is None or fresh < 2 * fitted:
        return False
    averaged = shown_levels(np.resize(word.real, max(len(word), _SHORT_LOOP)))
    return averaged is not None and averaged.order == levels.order and averaged.lead > needed


def _is_one_prbs(row: Array, constellation: Constellation) -> bool:
    """Say whether the labels' bits, one after the other, are a PRBS.

    Such levels correlate by themselves, and no echo would lie at just that distance.
    """
    nrz = Constellation.of("pam2")
    streams = (constellation.to_bits(constellation.decide(each)) for each in (row, -row))
    return any(find_recurrence(nrz.map(bits), nrz, USUAL_ORDERS) for bits in streams)


def _cancelled_echo(decoded: Decoded) -> int:
    """Return the distance of a lone copy of the symbols in the equalizer's input, or 0."""
    stage = stage_of(decoded, "equalizer")
    if stage is None or stage.input is None:
        return 0
    stride = round(stage.input.sample_rate / stage.signal.sample_rate)
    symbols = stage.signal.samples[0, :_PROBE]
    centres = stage.input.samples[0, : stride * len(symbols) : stride]
    # Least squares, since the symbols may correlate among themselves.
    delayed = np.lib.stride_tricks.sliding_window_view(symbols, 2 * _ECHO_REACH + 1)
    gram = delayed.T @ delayed + 1e-3 * len(delayed) * np.eye(delayed.shape[1])
    response = np.abs(np.linalg.solve(gram, centres[_ECHO_REACH:][: len(delayed)] @ delayed))
    distances = np.abs(np.arange(len(response)) - response.argmax())
    is_lone = response > 1.5 * np.maximum(np.roll(response, 1), np.roll(response, -1))
    echoes = distances[is_lone & (distances > 1) & (response > _ECHO * response.max())]
    return int(echoes[0]) if echoes.size else 0


def _confirm_points(rows: Array, constellation: Constellation, *, is_guess: bool) -> None:
    geometry, own = constellation.geometry, evidence_of(rows, constellation)
    if not geometry.is_real and are_mirrored(rows):
        raise LockError("format", f"the symbols look like bpsk, not {constellation}")
    if geometry.symmetry > 4 and has_four_phases(rows):
        raise LockError("format", f"the symbols look like qpsk, not {constellation}")
    spun = rows * np.exp(2.4j * np.arange(rows.shape[1]), dtype=np.complex64)
    gains = own - evidence_of(spun, constellation)
    if gains.min() < CLEAR:
        cause = "The format is another or shaped, the SNR too low, or I and Q swapped in one mode."
        raise LockError("phase recovery", f"output {gains.argmin()} shows no points. {cause}")
    for other in map(Constellation.of, COHERENT):
        if other.order == constellation.order and not (is_guess and other != constellation):
            continue
        if not may_pass_for(other, constellation):
            break
        lead = own.mean() - evidence_of(rows, other).mean()
        if lead < -_CONTRADICTED:
            raise LockError("format", f"the symbols look like {other}, not {constellation}")
        if is_guess and lead < CLEAR:
            cause = f"the symbols are too noisy to tell {constellation} from {other}, or are shaped"
            raise LockError("format", f"{cause}. {_CURE}")


def _check_given(decoded: Decoded) -> None:
    """Refuse a given format if its points are blurred, and another's would be sharp.

    A receiver pulls the symbols towards the points that it is told, so its output can't show this.
    """
    given = decoded.constellation
    timed = stage_of(decoded, "timing")
    if timed is None or given.geometry.is_real or given.is_shaped or not given.name:
        return
    if given.awgn.ber(decoded.result.snr_db or 0) > _BLURRED:
        evidence = coherent_evidence(timed.signal, decoded.estimates["symbol_rate"], given)
        best = max(evidence, key=evidence.__getitem__)
        if best.order != given.order and evidence[best] > evidence[given] + _CONTRADICTED:
            raise LockError("format", f"the symbols look like {best}, not {given}")
