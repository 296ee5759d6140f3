"""The circuits that a single-carrier receiver needs around its equalizer and phase recovery."""
