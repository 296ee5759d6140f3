"""Recovery of the carrier's frequency and phase."""
