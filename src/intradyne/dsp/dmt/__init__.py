"""The receivers of real OFDM: DMT and the DFMA network."""
