"""The whole receiver of OFDM in bands as one circuit, with a band in each lane of its wires."""
