"""Real OFDM with direct detection: discrete multitone, and the DFMA network."""
