"""Subbanded DFT-spread OFDM on an under-decimated filter bank (Nazarathy and Tolmachev)."""

from intradyne.papers.subband import bank, chip, comparison, convergence
from intradyne.papers.tools.claims import Lab, Reproduction


def reproduce(lab: Lab) -> Reproduction:
    return Reproduction.joined(
        [each.measure(lab) for each in (comparison, convergence, bank, chip)]
    )
