"""What studies need to know of a link's code."""

from typing import Any

from intradyne.coding.code import Code
from intradyne.core.link import Link, Theory
from intradyne.metrics.result import METRICS, Result
from intradyne.systems.base.coded import CodedLink


def coded(link: Link) -> CodedLink | None:
    """Return the link, or the one that a capture was played from, if it has a code or a matcher."""
    played = getattr(link, "waveform", None) or link
    return played if isinstance(played, CodedLink) and (played.code or played.matcher) else None


def code_of(link: Link) -> Code | None:
    return found.code if (found := coded(link)) else None


def ideal_target(link: Link, metric: str, value: float) -> tuple[str, float]:
    """Return what an ideal receiver must reach to do as well.

    Behind its ideal decoder there are no errors once the NGMI reaches the code's rate.
    """
    code = code_of(link) if METRICS[metric].is_after_fec else None
    return ("ngmi", code.rate) if code else (metric, value)


def ideal_metric(theory: Theory | None, metric: str) -> float | None:
    return theory.metric(metric) if theory and METRICS[metric].has_theory else None


def rate_figures(link: Link, result: Result) -> dict[str, Any]:
    """Return the rates of a coded or shaped link, in bits for each symbol."""
    if not (found := coded(link)) or not (rates := found.rates()):
        return {}
    achievable = None if result.gmi is None else max(result.gmi - rates.rate_loss, 0.0)
    return {"net_rate": rates.net, "rate_loss": rates.rate_loss, "achievable_rate": achievable}
