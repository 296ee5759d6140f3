"""Fiber-on-Chip: a source, a channel and counters around a circuit, all described in wires."""
