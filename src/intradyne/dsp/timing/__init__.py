"""Recovery of the symbol clock."""
