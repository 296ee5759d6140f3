"""The receivers of OFDM in bands."""
