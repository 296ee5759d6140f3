"""Finding the settings of a capture that comes with none."""
