"""What the papers' claims are measured and reported with."""
