"""Everything between the transmitter's DSP and the receiver's."""
