"""One link for each kind of system."""
