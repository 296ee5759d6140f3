"""Physical constants, and the reference values of the field."""

SPEED_OF_LIGHT = 299_792_458.0
PLANCK = 6.626_070_15e-34
ELEMENTARY_CHARGE = 1.602_176_634e-19

OSNR_BANDWIDTH = 12.5e9
DEFAULT_WAVELENGTH = 1550e-9
