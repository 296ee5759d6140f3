"""The links on which the standards are judged. The tests run a short trial, and
`benchmarks/standards.py` many.
"""

import intradyne as dy

# OIF's mask for a laser, which ends at a linewidth of 500 kHz.
FREQUENCY_NOISE = [(1e2, 1e11), (1e4, 1e9), (1e6, 1e6), (1e7, 6e5), (1e8, 1.6e5)]


def near_ideal_800zr(**changes):
    """Ideal converters and 100 kHz lasers, 0.5 dB above the OSNR that an ideal receiver needs."""
    return dy.CoherentLink(
        standard="800zr",
        transmitter=[dy.Laser(linewidth="100 kHz")],
        channel=[dy.Fibre(length="120 km"), dy.Polarization(), dy.NoiseLoading(osnr_db=22.97)],
        front_end=[dy.CoherentFrontEnd(linewidth="100 kHz")],
        **changes,
    )


def worst_case_400zr(osnr_db=26, **changes):
    """Every impairment at its limit, behind the example's converters.

    The transmitter's own noise comes on top of the line's.
    """
    example = dy.Study.load("400zr").link
    faults = {"iq_skew": "0.75 ps", "quadrature_error": "5 deg", "iq_imbalance_db": 1}
    return example.replace(
        transmitter=[
            example.transmitter[0],
            dy.IqModulator(drive=0.1, bias_error=0.1 * 10 ** (-26 / 20), **faults),
            dy.Laser(frequency_noise=FREQUENCY_NOISE, frequency_offset="1.8 GHz", power_dbm=-12),
            dy.Polarization(angle=0, dgd="5 ps", pdl_db=1.5),
            dy.NoiseLoading(name="own_noise", osnr_db=34),
        ],
        channel=[
            dy.Fibre(length="120 km", span_length="120 km", dispersion="20 ps/nm/km"),
            dy.Polarization(dgd="28 ps"),
            dy.Polarization(pdl_db=2, rotation_rate="50 krad/s"),
            dy.NoiseLoading(osnr_db=osnr_db),
        ],
        front_end=[
            dy.CoherentFrontEnd(
                frequency_noise=FREQUENCY_NOISE,
                lo_offset="-1.8 GHz",
                shot_noise=True,
                thermal_noise="20 pA/sqrt(Hz)",
            ),
            example.front_end[-1],
        ],
        **changes,
    )
