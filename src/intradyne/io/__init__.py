"""Files: captures and references in, waveforms and results out."""
