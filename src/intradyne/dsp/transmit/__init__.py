"""Predistortion: the blocks of a transmitter's DSP that are fitted to its hardware."""
