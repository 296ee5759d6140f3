"""One receiver block for each circuit."""
