"""LeCroy's `.trc`, laid out as in its waveform template LECROY_2_3."""

from pathlib import Path

from intradyne.core.errors import InputError
from intradyne.io.channels import Channel, rate_of, segments
from intradyne.io.formats.binary import BinaryFile, text

# By RECORD_TYPE. Peak detection is not among them: its first array holds plain samples.
_NOT_SAMPLES = {2: "a histogram", 4: "a filter's taps", 5: "a spectrum", 6: "an envelope"}


def read_trc(path: Path) -> list[Channel]:
    file = BinaryFile(path)
    at = file.read(0, 64).index(b"WAVEDESC")
    if (template := text(file.unpack("16s", at + 16)[0])) == "LECROY_1_0":
        raise InputError(f"its template {template} is too old; save it as CSV")
    file.order = "<" if file.unpack("B", at + 34)[0] else ">"
    is_wide, _, *blocks_before, size = file.unpack("2h7i", at + 32)
    count, _, first, last, _, sparsing, segment, parts = file.unpack("8i", at + 116)
    gain, offset, *_, planned, interval = file.unpack("4f2hf", at + 156)
    (source,) = file.unpack("h", at + 344)
    if other := _NOT_SAMPLES.get(file.unpack("h", at + 316)[0]):
        raise InputError(f"it holds {other}, not a channel's samples")
    if segment > 0:  # Only that one was sent.
        parts = 1
    elif 0 < parts < planned and last + 1 < count and not count % planned:
        count = count // planned * parts  # A sequence that was stopped early is padded.
    if count * (2 if is_wide else 1) > size or not 0 <= parts <= count or count % (parts or 1):
        raise InputError(f"it claims {count} points in {parts} segments, but has {size} bytes")
    codes = file.array("i2" if is_wide else "i1", at + sum(blocks_before), count)
    rows = list(codes.reshape(parts, -1)) if parts > 1 else [codes[max(first, 0) : last + 1]]
    name = f"C{source + 1}" if 0 <= source < 8 else "trace"
    # The interval is in single precision, which would put the rate off by up to 0.06 ppm.
    rate = rate_of(float(f"{interval:.7g}") * max(sparsing, 1))
    return segments([Channel(name, row, rate, gain, -offset) for row in rows])


READERS = {rb".{0,32}WAVEDESC": read_trc}
