"""Distribution matchers, and probabilistic amplitude shaping around any systematic code."""
