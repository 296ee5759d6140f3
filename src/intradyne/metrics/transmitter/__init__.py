"""The IEEE 802.3 measurements of a PAM4 transmitter: TDECQ, OMA and their kin."""
