"""Short binary block codes, and their Chase decoder."""
