"""Text as editors and instruments save it."""

from intradyne.core.errors import InputError

# The last takes any bytes, so that the numbers are read under a header in any other code page.
_ENCODINGS = ["ascii", "utf_8", "utf_16", "utf_16_le", "utf_16_be", "cp1252", "latin_1"]


def decode_text(data: bytes) -> str:
    """Return UTF-8, UTF-16 or Windows text, with no byte-order mark and with plain newlines."""
    from charset_normalizer import from_bytes

    # Tables of numbers look like noise to its measure of disorder, so that may refuse nothing.
    match = from_bytes(data, threshold=float("inf"), cp_isolation=_ENCODINGS).best()
    if match is None or "\0" in str(match):
        raise InputError("it is not a text file")
    return str(match).replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")
