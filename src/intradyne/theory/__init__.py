"""Closed forms."""

from intradyne.theory.amplifiers import ase_density, osnr_to_snr_db, snr_to_osnr_db
from intradyne.theory.awgn import ber_to_q_db
from intradyne.theory.fec import FEC_THRESHOLDS

__all__ = ["FEC_THRESHOLDS", "ase_density", "ber_to_q_db", "osnr_to_snr_db", "snr_to_osnr_db"]
