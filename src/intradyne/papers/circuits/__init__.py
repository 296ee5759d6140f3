"""Carrier recovery and equalizers as circuits (Börjeson's thesis, Chalmers, 2024, chapter 5).

Its areas and energies need a cell library that is not open, so the findings are measured as ratios.
"""

from intradyne.papers.circuits import carrier, equalizers, formats
from intradyne.papers.circuits.pricer import Pricer
from intradyne.papers.tools.claims import Findings, Lab


def reproduce(lab: Lab) -> Findings:
    pricer = Pricer.for_lab(lab)
    parts = [carrier.findings(lab, pricer), formats.findings(pricer), equalizers.findings(pricer)]
    return Findings.joined([*parts, Findings([], notes=pricer.notes())])
