"""The metrics that are read off a tally."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

from intradyne.coding.code import Code
from intradyne.core.cautions import distinct
from intradyne.core.errors import InputError, suggest
from intradyne.core.tally import ALL_STREAMS, RATIOS, Figure, Lane, Tally
from intradyne.core.units import to_db
from intradyne.core.word_tally import WordTally
from intradyne.metrics.incident import Incident
from intradyne.metrics.intervals import mean_interval, rate_interval, widened
from intradyne.metrics.post_fec import PostFec
from intradyne.theory.awgn import ber_to_q_db


class Metric(NamedTuple):
    title: str
    ratio: str
    """The one of `RATIOS` that it is a function of, or else its name in `post_fec`."""
    higher_is_better: bool
    is_after_fec: bool = False
    is_of_transmitter: bool = False
    """Whether it is a mean over trials of what a reference receiver measures, with no ratio."""

    @property
    def has_theory(self) -> bool:
        return not (self.is_after_fec or self.is_of_transmitter)

    @property
    def is_error_rate(self) -> bool:
        return self.counts_errors and not self.higher_is_better

    @property
    def counts_errors(self) -> bool:
        if self.is_of_transmitter:
            return False
        return self.is_after_fec or "errors" in RATIOS[self.ratio][0]


OF_TRANSMITTER = {
    name: Metric(title, "", higher_is_better, is_of_transmitter=True)
    for name, title, higher_is_better in (
        ("tdecq_db", "TDECQ (dB)", False),
        ("tecq_db", "TECQ (dB)", False),
        ("ceq_db", "Ceq (dB)", False),
        ("oma_dbm", "OMA (dBm)", True),
        ("mean_power_dbm", "mean power (dBm)", True),
        ("extinction_ratio_db", "extinction ratio (dB)", True),
        ("rlm", "RLM", True),
        ("transition_time", "transition time (s)", False),
        ("overshoot", "overshoot", False),
    )
}
METRICS = {
    "ber": Metric("BER", "ber", False),
    "ber_without_slips": Metric("BER without slips", "ber_without_slips", False),
    "ser": Metric("SER", "ser", False),
    "q_db": Metric("Q (dB)", "ber", True),
    "snr_db": Metric("SNR (dB)", "noise", True),
    "evm": Metric("EVM", "noise", False),
    "gmi": Metric("GMI (bit/symbol)", "gmi", True),
    "ngmi": Metric("NGMI", "gmi", True),
    "mi": Metric("MI (bit/symbol)", "mi", True),
    "post_fec_ber": Metric("BER after FEC", "ber", False, is_after_fec=True),
    "post_fec_fer": Metric("FER", "fer", False, is_after_fec=True),
    **OF_TRANSMITTER,
}
BEFORE_FEC = [name for name, metric in METRICS.items() if metric.has_theory]
_SPELLINGS = {"post_fec.ber": "post_fec_ber", "post_fec.fer": "post_fec_fer", "fer": "post_fec_fer"}
_LEAST_NOISE = 1e-15  # Single precision resolves no more, and JSON has no infinity.
# The ratios of a lane that slips halfway through a record, which is the worst place.
_FAILED_LANE = {
    "ber": 0.25,
    "ber_without_slips": 0.25,
    "ser": 0.5,
    "fer": 0.5,
    "noise": 1.0,
    "gmi": 0.0,
    "mi": 0.0,
}


def check_metric(name: str) -> str:
    name = _SPELLINGS.get(name, name)
    if name not in METRICS:
        raise InputError(f"{name!r} is not a metric. {suggest(name, METRICS)}")
    return name


class Alignment(NamedTuple):
    """What was undone, once for the whole record, before a lane was scored."""

    output: int
    """The receiver's row that carried the lane."""
    delay: int
    """In symbols behind the reference."""
    turn_degrees: int
    conjugated: bool
    quadrature_delay: int = 0
    """Of Q behind I, in whole symbols."""

    def __str__(self) -> str:
        delay = f"{_symbols(self.delay)} {'late' if self.delay > 0 else 'early'}"
        notes = [f"output {self.output}", delay if self.delay else "in step"]
        if self.conjugated:
            notes.append("conjugated")
        if stagger := self.quadrature_delay:
            notes.append(f"Q {_symbols(stagger)} {'behind' if stagger > 0 else 'ahead of'} I")
        if self.turn_degrees:
            notes.append(f"rotated by {self.turn_degrees}°")
        return ", ".join(notes)


def _symbols(count: int) -> str:
    return "1 symbol" if abs(count) == 1 else f"{abs(count)} symbols"


class Unseen(NamedTuple):
    """Shares of a link's lanes that may go wrong in a trial, beyond those that were counted."""

    slipped: float = 0.0
    failed: float = 0.0


class _Count:
    def __init__(self, doc: str) -> None:
        self.__doc__ = doc

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, result: "Result", owner: type) -> int:
        return getattr(result._lane.counts, self._name) if result else self  # type: ignore[return-value]


class _Metric:
    def __init__(self, doc: str) -> None:
        self.__doc__ = doc

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, result: "Result", owner: type) -> float | None:
        return result.metric(self._name) if result else self  # type: ignore[return-value]


@dataclass(frozen=True, repr=False)
class Result:
    """The metrics of all lanes together, and in `lanes` those of each.

    A metric is None where nothing measured it: there was no reference, or no trial locked. EVM is
    a fraction of the RMS symbol, and GMI and MI are in bits per two-dimensional symbol.

    >>> import intradyne as dy
    >>> noise = dy.NoiseLoading(snr_db=7)
    >>> link = dy.SymbolLink(constellation="qpsk", symbol_rate=32e9, symbols=4096, channel=[noise])
    >>> result = dy.Result.of(link.trial(seed=1))
    >>> low, high = result.interval("ber")
    >>> round(result.snr_db), low < result.ber < high
    (7, True)
    """

    _lane: Lane
    name: str = ""
    """The name of the lane, or "" for all lanes together."""
    lanes: tuple["Result", ...] = ()
    """The result of each polarization, band, carrier or ONU."""
    trials: int = 0
    """The number of trials, including those that did not lock."""
    lock_failures: Mapping[str, int] = field(default_factory=dict)
    """How many trials did not lock, by the message. No metric includes them."""
    alignment: Alignment | None = None
    """The delay, rotation and conjugation that were removed from a lane before scoring."""
    _incidents: tuple[Mapping[str, Any], ...] = ()
    warnings: tuple[str, ...] = ()
    """Why these numbers may not be what they seem, and the cure. A sound link has none."""
    _unseen: Unseen | None = None
    _words: WordTally | None = None
    _code: Code | None = None
    _figures: Mapping[str, Figure] = field(default_factory=dict)

    symbols = _Count("The number of symbols that were scored.")
    bits = _Count("The number of bits that were scored.")
    symbol_errors = _Count("The number of wrong symbols.")
    bit_errors = _Count("The number of wrong bits.")
    slips = _Count("The number of cycle slips of the carrier phase.")
    ber = _Metric("The bit error rate (BER), including the errors that cycle slips cause.")
    ber_without_slips = _Metric("The BER once cycle slips are corrected from the reference.")
    ser = _Metric("The symbol error rate (SER).")
    q_db = _Metric("The Q factor from the BER, 20·log10(√2·erfc⁻¹(2·BER)).")
    snr_db = _Metric("The signal-to-noise ratio Es/N0 of the recovered symbols, in dB.")
    evm = _Metric("The RMS error vector magnitude (EVM), as a fraction of the RMS symbol.")
    gmi = _Metric("The generalized mutual information (GMI), in bits per symbol.")
    ngmi = _Metric("The normalized GMI, 1 − (entropy − GMI)/(bits in a label).")
    mi = _Metric("The mutual information (MI), in bits per symbol.")
    tdecq_db = _Metric("TDECQ behind the channel, if the link has a `reference_receiver`.")
    tecq_db = _Metric("TECQ, which is the same behind the transmitter.")

    @classmethod
    def of(cls, tally: Tally, alignments: Mapping[str, Alignment] | None = None) -> "Result":
        """Return the metrics of a tally. `alignments` are those of its lanes, by name."""
        found = alignments or {}
        lanes = [
            cls(lane, name, alignment=found.get(name), _words=tally.post_fec.get(name))
            for name, lane in tally.lanes.items()
        ]
        trials = tally.trials, tally.lock_failures
        return cls(
            tally.total,
            "",
            tuple(lanes),
            *trials,
            _incidents=tally.incidents,
            warnings=tally.warnings,
            _words=tally.post_fec.get(ALL_STREAMS),
            _figures=tally.figures,
        )

    def of_code(self, code: Code | None) -> "Result":
        """Return the result with the code that can read its own counts in `post_fec`."""
        if code is None:
            return self
        lanes = tuple(replace(lane, _code=code) for lane in self.lanes)
        result = replace(self, lanes=lanes, _code=code)
        return result.warned(result.post_fec.warnings) if result.post_fec else result

    def warned(self, sentences: Sequence[str]) -> "Result":
        """Return the result with more warnings."""
        return replace(self, warnings=distinct([*sentences, *self.warnings])) if sentences else self

    @property
    def tally(self) -> Tally:
        """The counts behind the metrics, which can be added to those of other trials."""
        lanes = {lane.name: lane._lane for lane in self.lanes}
        words = {each.name: each._words for each in (self, *self.lanes) if each._words}
        trials = self.trials, self.lock_failures
        return Tally(
            lanes, self._lane, *trials, self._incidents, self.warnings, words, self._figures
        )

    @cached_property
    def post_fec(self) -> PostFec | None:
        """The errors behind the decoder, if there is a code. All other metrics are ahead of it."""
        return PostFec(self._words, self._code) if self._words else None

    @property
    def transmitter(self) -> dict[str, float | None]:
        """TDECQ and the other figures of a link with a `reference_receiver`, as means over trials.

        A figure is None unless every trial gave it, so that no closed eye is averaged away.
        """
        return {name: self.metric(name) for name in OF_TRANSMITTER} if self._figures else {}

    @property
    def incidents(self) -> list[Incident]:
        """The samples around the first slips and bursts, if the link keeps them."""
        return list(map(Incident.from_record, self._incidents))

    @property
    def bursts(self) -> int | None:
        """The number of error bursts, or None: only Fiber-on-Chip's counters measure them."""
        counts = self._lane.counts
        return counts.bursts if counts.bits and not counts.entropy_sum else None

    @property
    def ber_interval(self) -> tuple[float, float] | None:
        """The 95 % confidence interval of the BER."""
        return self.interval("ber")

    @property
    def unlocked_trials(self) -> int:
        """The number of trials in which the receiver did not lock."""
        return sum(self.lock_failures.values())

    def metric(self, name: str) -> float | None:
        """Return the metric of this name, such as "ber" or "post_fec_ber", or None if
        unmeasured."""
        if (metric := METRICS[check_metric(name)]).is_after_fec:
            return getattr(self.post_fec, metric.ratio, None)
        if metric.is_of_transmitter:
            figure = self._figures.get(name)
            is_whole = figure and figure.spread.parts == self.trials
            return figure.total / self.trials if figure and is_whole else None
        sums = self._sums(name)
        value = self._from_ratio(name, sums[0] / sums[1]) if sums else math.nan
        return value if math.isfinite(value) else None

    def interval(self, name: str) -> tuple[float, float] | None:
        """Return a metric's 95 % confidence interval. One that counts no errors needs two
        trials."""
        metric = METRICS[check_metric(name)]
        if metric.is_of_transmitter:
            if self.metric(name) is None:
                return None
            return mean_interval(self._figures[name].total, self.trials, self._figures[name].spread)
        ratio, ends = self._counted(name)
        if ends is None:
            return None
        if self._unseen:
            is_immune = metric.ratio == "ber_without_slips"
            share = self._unseen.failed if is_immune else max(self._unseen)
            failed = _FAILED_LANE[metric.ratio]
            failed = max(failed, ratio) if metric.is_after_fec else failed
            ends = widened(ends, ratio, share * (failed - ratio))
        low, high = sorted(self._from_ratio(name, end) for end in ends)
        return low, high

    def to_dict(self) -> dict[str, Any]:
        """Return the keys of a result in the command line's JSON."""
        counts = ("bits", "bit_errors", "symbols", "symbol_errors", "slips")
        document = {name: getattr(self, name) for name in (*counts, *BEFORE_FEC, "ber_interval")}
        if self.post_fec:
            ends = {
                f"{each}_interval": self.interval(f"post_fec_{each}") for each in ("ber", "fer")
            }
            document["post_fec"] = self.post_fec.to_dict() | ends
        if self.name:
            alignment = {"alignment": self.alignment._asdict()} if self.alignment else {}
            return {"name": self.name, **document, **alignment}
        trials = {"trials": self.trials, "unlocked_trials": self.unlocked_trials}
        document |= self.transmitter
        document["warnings"] = list(self.warnings)
        document["bursts"] = self.bursts
        if self._incidents or self.bursts:
            document["incidents"] = [incident.place() for incident in self.incidents]
        return document | trials | {"lanes": [lane.to_dict() for lane in self.lanes]}

    @property
    def ber_text(self) -> str:
        """The BER as it is shown: with no errors, its upper bound."""
        if self._unseen and not self.bit_errors and (ends := self.ber_interval):
            return f"< {scientific(ends[1], 2, trim=True)}"
        return rate_text(self.bit_errors, self.bits) if self.bits else "unknown"

    def post_fec_text(self, name: str) -> str:
        """Return a rate after FEC as it is shown: with no errors, its upper bound."""
        rate, ends = self.metric(name), self.interval(name)
        if rate is None or ends is None:
            return ""
        return scientific(rate) if rate else f"< {scientific(ends[1], 2, trim=True)}"

    def __repr__(self) -> str:
        if self.snr_db is None:
            return next(iter(self.lock_failures), "Nothing was measured")
        parts = [f"BER {self.ber_text}", f"SNR {self.snr_db:.2f} dB"]
        parts += [] if self.gmi is None else [f"GMI {self.gmi:.3f}"]
        parts += [f"BER after FEC {self.post_fec_text('post_fec_ber')}"] if self._words else []
        parts += [] if self.tdecq_db is None else [f"TDECQ {self.tdecq_db:.2f} dB"]
        parts += [f"slips: {self.slips}"] if self.slips else []
        parts += [f"unlocked trials: {self.unlocked_trials}"] if self.lock_failures else []
        return (f"{self.name}: " if self.name else "") + ", ".join(parts)

    def _counted(self, name: str) -> tuple[float, tuple[float, float] | None]:
        """Return the ratio behind a metric, and its interval from the counts alone."""
        metric = METRICS[check_metric(name)]
        if metric.is_after_fec:
            ends = getattr(self.post_fec, f"{metric.ratio}_interval", None)
            return self.metric(name) or 0.0, ends
        if not (sums := self._sums(name)):
            return 0.0, None
        ratio, records = sums[0] / sums[1], self._lane.records[list(RATIOS).index(metric.ratio)]
        if not metric.counts_errors:
            return ratio, mean_interval(*sums, records)
        as_ber = sums[0] == self.bit_errors and sums[1] == self.bits
        return ratio, rate_interval(*sums, records, self._lane.segments if as_ber else None)

    def _sums(self, name: str) -> tuple[Any, Any] | None:
        ratio, counts = METRICS[check_metric(name)].ratio, self._lane.counts
        top, bottom = (getattr(counts, part) for part in RATIOS[ratio])
        if ratio in ("gmi", "mi") and not counts.entropy_sum:
            return None  # Counters in hardware see only decisions.
        return (top, bottom) if bottom and (counts.bits or ratio == "noise") else None

    def _from_ratio(self, name: str, ratio: float) -> float:
        if name == "q_db":
            return ber_to_q_db(ratio)
        if name == "snr_db":
            return -to_db(max(ratio, _LEAST_NOISE))
        if name == "ngmi":
            counts = self._lane.counts
            return 1 - (counts.entropy_sum - ratio * counts.symbols) / counts.bits
        return math.sqrt(max(ratio, 0)) if name == "evm" else ratio


def allowing_for(result: Result, unseen: Unseen) -> Result:
    """Return the result with intervals that allow for failures too rare to have been counted."""
    if not any(unseen):
        return result
    # A lane on its own has had fewer chances to fail than all have had together.
    own = Unseen(*(min(share * len(result.lanes), 1.0) for share in unseen))
    lanes = tuple(replace(lane, _unseen=own) for lane in result.lanes)
    return replace(result, lanes=lanes, _unseen=unseen)


def scientific(value: float, digits: int = 3, *, trim: bool = False) -> str:
    """Return a number as papers write error rates, with `trim` less its trailing zeros.

    >>> scientific(0.0019), scientific(3e-5, trim=True)
    ('1.90e-3', '3e-5')
    """
    mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
    return (
        f"{mantissa.rstrip('0').rstrip('.') if trim else mantissa}e{int(exponent)}"
        if value
        else "0"
    )


def rate_text(errors: int, count: int) -> str:
    """Return an error rate as it is shown: with no errors, its upper bound."""
    return scientific(errors / count) if errors else f"< {scientific(3 / count, 2, trim=True)}"
