"""Carrier recovery and equalizers as circuits (Börjeson's thesis, Chalmers, 2024, chapter 5).

Its areas and energies need a cell library that is not open, so the findings are measured as ratios.
"""

from intradyne.papers.circuits import carrier, equalizers, formats
from intradyne.papers.circuits.pricer import Pricer
from intradyne.papers.tools.claims import Lab, Reproduction


def reproduce(lab: Lab) -> Reproduction:
    pricer = Pricer.for_lab(lab)
    parts = [carrier.measure(lab, pricer), formats.measure(pricer), equalizers.measure(pricer)]
    return Reproduction.joined([*parts, Reproduction([], notes=pricer.notes())])
