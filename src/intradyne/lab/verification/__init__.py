"""Setting each guess about a capture against its rivals, before anything is reported."""
