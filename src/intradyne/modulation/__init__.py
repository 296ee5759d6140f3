"""Constellations, bit sequences and pulses."""
