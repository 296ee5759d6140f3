"""Bringing a capture to one long carrier at baseband, which is what the receivers take."""
