"""Text as editors and instruments save it."""

from intradyne.core.text import decode_text as decode_text
