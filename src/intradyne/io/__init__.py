"""Files: captures and references in, waveforms and results out."""

from intradyne.io.captures import open_capture, read_capture, read_reference

__all__ = ["open_capture", "read_capture", "read_reference"]
