"""Signals, blocks, links, tallies, costs, random streams, units and errors."""
