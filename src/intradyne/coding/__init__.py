"""Forward error correction and probabilistic shaping: bits in, bits out."""
