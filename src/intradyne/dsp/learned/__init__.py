"""Models that were trained elsewhere, as blocks."""
