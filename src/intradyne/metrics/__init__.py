"""How well symbols were received."""

from intradyne.metrics.aligned import bit_error_rate, gmi, snr_db
from intradyne.metrics.likelihood import llrs
from intradyne.metrics.result import Result
from intradyne.metrics.scoring import score

__all__ = ["Result", "bit_error_rate", "gmi", "llrs", "score", "snr_db"]
