"""The skew, imbalance and quadrature error of a coherent link's two ends."""

from __future__ import annotations

from typing import NamedTuple

from numpy.typing import ArrayLike

from intradyne.core.arrays import as_signal
from intradyne.core.errors import InputError, LockError
from intradyne.core.signal import Signal
from intradyne.lab.diagnosis.transfer import IqFault
from intradyne.systems.base.decoded import Decoded
from intradyne.workflows.decode import decode

_PARTS = "iq_skew", "iq_imbalance_db", "quadrature_error"


class IqEstimate(NamedTuple):
    """Each lane's `skew` (how many seconds Q is late), `imbalance_db` (how much stronger I is) and
    `quadrature_error` (how many radians the angle between them is above 90°), by its name."""

    receiver: dict[str, IqFault]
    transmitter: dict[str, IqFault]
    link: dict[str, IqFault]
    """Both ends together, in place of the other two, if nothing tells the ends apart."""


def estimate_iq_faults(
    capture: Decoded | Signal | ArrayLike, sample_rate: float | str | None = None
) -> IqEstimate:
    """Estimate the IQ skew, gain imbalance and quadrature error at both ends of a coherent link.

    It fits each of the capture's traces to the field that the decisions stand for, frequency by
    frequency. A frequency offset, dispersion or phase noise between the ends tells their faults
    apart. `capture` is what `decode` returned, or else a Signal or an array with its `sample_rate`,
    which is decoded blindly. Only a reference settles the transmitter's lanes and signs.

    >>> import intradyne as dy
    >>> front_end = [dy.CoherentFrontEnd(lo_offset="500 MHz", iq_skew="2 ps")]
    >>> link = dy.CoherentLink(constellation="qpsk", symbol_rate="32 GBd", front_end=front_end)
    >>> found = estimate_iq_faults(dy.decode(link.capture().signal, link))
    >>> round(found.receiver["x"].skew * 1e12, 1)
    2.0
    """
    if not isinstance(capture, Decoded):
        if sample_rate is None and not isinstance(capture, Signal):
            raise InputError("an array needs this for an estimate in physical units", "sample_rate")
        capture = decode(as_signal(capture, sample_rate))
    values = {(each.name, each.where): each.value for each in capture.diagnosis}
    ends = [
        {
            lane: IqFault(*(values[f"{end}_{part}", lane] or 0.0 for part in _PARTS))
            for name, lane in values
            if name == f"{end}_iq_skew"
        }
        for end in IqEstimate._fields
    ]
    if not any(ends):
        causes = (each.text for each in capture.diagnosis if each.name == "channel")
        raise LockError("IQ faults", next(causes, "they take a coherent single carrier."))
    return IqEstimate(*ends)
