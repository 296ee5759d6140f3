"""Sweeps and searches over a link, and their results."""
