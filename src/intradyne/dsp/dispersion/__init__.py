"""Compensation of chromatic dispersion, and back-propagation."""
