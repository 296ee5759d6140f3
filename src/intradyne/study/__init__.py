"""Sweeps and searches over a link, their results, and the decoding of captures."""
