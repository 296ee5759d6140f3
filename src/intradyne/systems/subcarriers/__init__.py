"""Digital subcarriers: several carriers in one waveform, on one laser, DAC and ADC."""
