"""Files: captures and references in, results out."""

from intradyne.io.captures import read_capture, read_reference

__all__ = ["read_capture", "read_reference"]
