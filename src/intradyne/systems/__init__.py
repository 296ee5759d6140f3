"""One link for each kind of system."""

from intradyne.systems.coherent import CoherentLink
from intradyne.systems.coherent_receiver import coherent_receiver
from intradyne.systems.dfma import DfmaLink, Onu
from intradyne.systems.dmt import DmtLink
from intradyne.systems.pam import PamLink
from intradyne.systems.pam_receiver import pam_receiver
from intradyne.systems.symbols import SymbolLink

__all__ = [
    "CoherentLink",
    "DfmaLink",
    "DmtLink",
    "Onu",
    "PamLink",
    "SymbolLink",
    "coherent_receiver",
    "pam_receiver",
]
