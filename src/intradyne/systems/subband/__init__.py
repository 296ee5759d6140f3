"""DFT-spread OFDM in bands."""
