"""What circuits are built from."""
