"""The one source, which fills a link's lanes with random data, a PRBS or the user's own."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from intradyne.coding.stream import CodedStream
from intradyne.core.errors import InputError
from intradyne.core.random import RandomStream
from intradyne.core.signal import Array, as_complex
from intradyne.metrics.reference import reference_labels
from intradyne.modulation.coded import line_labels, step_bits
from intradyne.modulation.constellation import Constellation, Formats, columns_by_format
from intradyne.modulation.differential import encode_differentially
from intradyne.modulation.prbs import prbs

_SHORT_PERIOD = 2**20


@dataclass(frozen=True, eq=False)
class Source:
    """Lanes are numbered from 0 over the whole link. Labels are uint16."""

    lane_count: int
    prbs: int | None = None
    data: Array | None = None
    """Rows of bits or symbols."""
    differential: bool = False
    stream_of: Callable[[Formats], CodedStream] | None = None
    """With a code or a matcher, what makes the bits on the line of the data."""

    def __post_init__(self) -> None:
        if self.data is None:
            return
        if self.prbs:
            raise InputError("give either data or a prbs, and not both", "data")
        if self.data.ndim != 2 or not self.data.size or not np.isfinite(self.data).all():
            raise InputError("expected one or more rows of bits or of finite symbols", "data")
        if self.stream_of and not self._holds_bits:
            raise InputError("a code or a matcher takes bits, but these are symbols", "data")
        if self.lane_count % len(self.data):
            rows = f"its {len(self.data)} rows can't be shared among {self.lane_count} lanes"
            raise InputError(f"{rows}; give one row, or one for each lane", "data")

    def labels(
        self,
        constellation: Constellation,
        random: RandomStream,
        lanes: range,
        count: int,
        skipped: int = 0,
    ) -> Array:
        """Return `count` labels for each lane. Random data or a PRBS loses its `skipped` first."""
        if self.stream_of:
            labels = self._coded((constellation,) * len(lanes), random, lanes, count).T
            return encode_differentially(labels, constellation) if self.differential else labels
        if self.data is None and self.prbs is None:
            # Random points are the differential code of random data, so they need no encoding.
            return constellation.draw(random, (len(lanes), skipped + count))[:, skipped:]
        if self.data is not None and not self._holds_bits:
            rows = [self._own(lane, count, "symbols") for lane in lanes]
            return _symbol_labels(np.array(rows), self.data, constellation)
        self.check_format(constellation)
        skipped = skipped if self.prbs else 0
        bits = self._bits(random, lanes, skipped + count, constellation.bits)
        labels = constellation.from_bits(bits)
        labels = encode_differentially(labels, constellation) if self.differential else labels
        return labels[:, skipped:]

    def loaded_labels(self, formats: Formats, random: RandomStream, lane: int, count: int) -> Array:
        """Return (count, subcarriers) labels of a lane with a format for each subcarrier."""
        if self.stream_of:
            return self._coded(formats, random, range(lane, lane + 1), count)
        labels, groups = np.zeros((count, len(formats)), np.uint16), columns_by_format(formats)
        if len(groups) == 1 or (self.data is None and self.prbs is None):
            for constellation, columns in groups.items():
                own, size = random.child(str(constellation)), count * len(columns)
                drawn = self.labels(constellation, own, range(lane, lane + 1), size)
                labels[:, columns] = drawn.reshape(count, -1)
            return labels
        if self.data is not None and not self._holds_bits:
            raise InputError("the subcarriers have different formats, so give bits", "data")
        edges = np.cumsum([0, *(each.bits if each else 0 for each in formats)])
        bits = self._bits(random, range(lane, lane + 1), count, int(edges[-1])).reshape(count, -1)
        for column, each in enumerate(formats):
            if each:
                labels[:, column] = each.from_bits(bits[:, edges[column] : edges[column + 1]])[:, 0]
        return labels

    def check_format(self, constellation: Constellation) -> None:
        if constellation.is_shaped and self.prbs:
            raise InputError("a PRBS can't carry shaped data; leave it out", "prbs")
        if constellation.is_shaped and self._holds_bits:
            raise InputError("plain bits can't carry shaped data; give the shaped symbols", "data")

    @property
    def _holds_bits(self) -> bool:
        return self.data is not None and bool(np.all((self.data == 0) | (self.data == 1)))

    def _coded(self, formats: Formats, random: RandomStream, lanes: range, count: int) -> Array:
        """Return (count, columns) labels of one stream, which takes the data of all its lanes."""
        assert self.stream_of is not None

        def data(size: int) -> Array:
            if self.prbs:
                return np.asarray(self._bits(random, range(1), size, 1)[0], np.uint8)
            if self.data is None:
                return np.unpackbits(random.words(-(-size // 16)).view(np.uint8), count=size)
            own = np.concatenate([self._share(lane, "bits").real for lane in lanes])
            if len(own) > size:
                problem = f"it has {len(own)} bits for a stream, but a trial holds {size}"
                raise InputError(f"{problem}; make the trial longer", "data")
            return np.resize(own.astype(np.uint8), size)

        bits = self.stream_of(formats).line_bits(data, count * step_bits(formats))
        return line_labels(bits, formats)

    def _bits(self, random: RandomStream, lanes: range, symbols: int, width: int) -> Array:
        count = symbols * width
        if self.prbs is None:
            return np.array([self._own(lane, count, "bits").real for lane in lanes], np.uint8)
        period = 2**self.prbs - 1
        states = random.generator().integers(1, period + 1, len(lanes)).tolist()
        if period >= _SHORT_PERIOD:
            return np.array([prbs(self.prbs, count, state) for state in states])
        # Random starts on a short pattern could be so close that two modes look like one.
        shift = period // (len(lanes) * width) * width
        pattern = prbs(self.prbs, count + len(lanes) * shift, states[0])
        return np.array([pattern[row * shift :][:count] for row in range(len(lanes))])

    def _share(self, lane: int, unit: str) -> Array:
        assert self.data is not None
        sharing = self.lane_count // len(self.data)
        row, part = divmod(lane, sharing)
        share = np.array_split(self.data[row], sharing)[part]
        if not len(share):
            raise InputError(f"it has too few {unit} for {self.lane_count} lanes", "data")
        return share

    def _own(self, lane: int, count: int, unit: str) -> Array:
        """Return a lane's share of the user's data, repeated until it fills the lane."""
        share = self._share(lane, unit)
        if len(share) > count:
            problem = f"it has {len(share)} {unit} for lane {lane}, but a trial holds {count}"
            raise InputError(f"{problem}; make the trial longer", "data")
        return np.resize(share, count)


def level_labels(constellation: Constellation) -> Array:
    """Return the label of each level of a real format, from the lowest up."""
    return np.argsort(constellation.points.real).astype(np.uint16)


def _symbol_labels(symbols: Array, whole: Array, constellation: Constellation) -> Array:
    if not whole.imag.any() and np.all((whole.real >= 0) & (whole.real == np.round(whole.real))):
        if (highest := int(whole.real.max())) >= constellation.order:
            problem = f"its indices reach {highest}, but {constellation} has 0 to"
            raise InputError(f"{problem} {constellation.order - 1}", "data")
        indices = symbols.real.astype(np.uint16)
        if constellation.geometry.is_real:  # PAM's indices count its levels from the lowest.
            return level_labels(constellation)[indices]
        return indices
    try:
        # One scale serves all lanes, since a lane alone may not reach the outermost points.
        labels = reference_labels(as_complex(symbols).reshape(1, -1), constellation)
    except InputError as error:
        raise InputError(error.problem, "data") from None
    return labels.reshape(symbols.shape)
