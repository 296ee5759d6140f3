"""Which constellation a capture carries, by the likelihood of each as a Gaussian mixture."""

import math
from contextlib import suppress

import numpy as np

from intradyne.core.chain import Chain
from intradyne.core.errors import LockError
from intradyne.core.signal import Array, Signal
from intradyne.dsp.carrier.frequency import FineFrequencyOffset
from intradyne.dsp.carrier.phase_search import BlindPhaseSearch
from intradyne.dsp.equalizers.blind import BlindEqualizer
from intradyne.dsp.equalizers.pam import Ffe
from intradyne.metrics.likelihood import fit_mixture
from intradyne.modulation.constellation import Constellation
from intradyne.systems.base.decoded import Decoded

COHERENT = ("qpsk", "8psk", "8qam", "16qam", "32qam", "64qam", "128qam", "256qam")
REAL = ("pam2", "pam4", "pam8")

_PROBE = 4096
_CLEAR = 0.03  # bits a symbol by which a format must beat the others
_CONTRADICTED = 0.15
_BLURRED = 0.02  # the BER that the blind SNR implies
_SETTLED = 5e-4
_LARGE = 128  # Formats from this order on are slow to fit, and pass for those from a quarter of it.


def rank_coherent(timed: Signal, symbol_rate: float) -> list[Constellation]:
    """Return the formats, likeliest first, of samples on the symbol clock with no dispersion."""
    evidence = _coherent_evidence(timed, symbol_rate)
    return sorted(evidence, key=evidence.__getitem__, reverse=True)


def check_given(decoded: Decoded) -> None:
    """Refuse a given format if its points are blurred, and another's would be sharp.

    A receiver pulls the symbols towards the points that it is told, so its output can't show this.
    """
    given = decoded.constellation
    timed = next((stage.signal for stage in decoded.stages if stage.role == "timing"), None)
    if timed is None or given.geometry.is_real or given.entropy or not given.name:
        return
    if given.awgn.ber(decoded.result.snr_db or 0) > _BLURRED:
        evidence = _coherent_evidence(timed, decoded.estimates["symbol_rate"], given)
        best = max(evidence, key=evidence.__getitem__)
        if best.order != given.order and evidence[best] > evidence[given] + _CONTRADICTED:
            raise LockError("format", f"the symbols look like {best}, not {given}")


def _coherent_evidence(
    timed: Signal, symbol_rate: float, *first: Constellation
) -> dict[Constellation, float]:
    # The constant-modulus rule opens the eye of any format.
    settings = {"constellation": Constellation.of("16qam"), "symbol_rate": symbol_rate}
    equalizer = BlindEqualizer(rule="cma", acquisition_symbols=2**15)
    symbols = Chain([equalizer], **settings)(timed)
    evidence, unshifted = dict[Constellation, float](), {}
    for constellation in dict.fromkeys([*first, *map(Constellation.of, COHERENT)]):
        if evidence and not _may_pass_for(constellation, max(evidence, key=evidence.__getitem__)):
            break
        if (symmetry := constellation.geometry.symmetry) not in unshifted:
            shifted = FineFrequencyOffset(constellation=constellation)(symbols)
            unshifted[symmetry] = _middle(shifted.samples)
        search = BlindPhaseSearch(constellation=constellation, test_phases=32)
        turned = search(symbols.with_samples(unshifted[symmetry])).samples
        evidence[constellation] = _evidence(turned, constellation).mean()
        if len(evidence) == 1 and _are_mirrored(turned):
            return evidence | {Constellation.of("bpsk"): math.inf}
    return evidence


def rank_real(timed: Signal, symbol_rate: float) -> list[Constellation]:
    evidence = {}
    for constellation in map(Constellation.of, REAL):
        with suppress(LockError):
            levels = Ffe(constellation=constellation, symbol_rate=symbol_rate)(timed).samples
            evidence[constellation] = _evidence(_middle(levels), constellation).mean()
    if not evidence:
        advice = "Give the constellation and a reference, so that the equalizer can train."
        raise LockError(
            "format", f"no blind filter shows the levels of NRZ, PAM4 or PAM8. {advice}"
        )
    return sorted(evidence, key=evidence.__getitem__, reverse=True)


def confirm(symbols: Array, constellation: Constellation, *, is_guess: bool) -> None:
    """Refuse recovered symbols that no reference vouches for, unless they show this format."""
    rows = _middle(symbols)
    own = _evidence(rows, constellation)
    if rows.dtype.kind == "c":
        if not constellation.geometry.is_real and _are_mirrored(rows):
            raise LockError("format", f"the symbols look like bpsk, not {constellation}")
        spun = rows * np.exp(2.4j * np.arange(rows.shape[1]), dtype=np.complex64)
        gains = own - _evidence(spun, constellation)
        if gains.min() < _CLEAR:
            cause = "The format is wrong, the SNR too low, or I and Q are swapped in one mode."
            raise LockError("phase recovery", f"output {gains.argmin()} shows no points. {cause}")
    for other in map(Constellation.of, COHERENT if rows.dtype.kind == "c" else REAL):
        if other.order == constellation.order and not (is_guess and other != constellation):
            continue
        if not _may_pass_for(other, constellation):
            break
        lead = own.mean() - _evidence(rows, other).mean()
        if lead < -_CONTRADICTED:
            raise LockError("format", f"the symbols look like {other}, not {constellation}")
        if is_guess and lead < _CLEAR:
            doubt = f"the symbols are too noisy to tell {constellation} from {other}"
            raise LockError("format", f"{doubt}. Give the constellation or a reference.")


def _are_mirrored(rows: Array) -> bool:
    """Say whether a row is its own or another's conjugate, as when two BPSK sources make a QPSK."""
    sums = [np.abs(np.correlate(row, rows[0, 16:-16].conj())).max() for row in rows]
    return bool(max(sums) > 0.7 * np.vdot(rows[0], rows[0]).real)


def _may_pass_for(true: Constellation, found: Constellation) -> bool:
    return true.order < _LARGE or found.order >= _LARGE // 4


def _evidence(rows: Array, constellation: Constellation) -> Array:
    return np.array([fit_mixture(row, constellation, _SETTLED).evidence for row in rows])


def _middle(rows: Array) -> Array:
    return np.asarray(rows[:, max(rows.shape[1] - _PROBE, 0) // 2 :][:, :_PROBE])
