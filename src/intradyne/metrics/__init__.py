"""How well symbols were received."""
