"""Frames: where the known symbols lie among the data, and what they are."""
