"""What comes before the symbols: corrections of the electronics, and resampling."""
