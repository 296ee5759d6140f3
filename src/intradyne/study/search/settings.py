"""Searches: the value of a parameter at which a metric meets a target, or is best."""

import math
from typing import Annotated, Any, Self

from pydantic import AfterValidator, field_validator, model_validator

from intradyne.core.errors import InputError, suggest
from intradyne.core.model import Model
from intradyne.core.quantities import Quantity
from intradyne.metrics.result import METRICS, check_metric
from intradyne.theory.fec import FEC_THRESHOLDS

BEST = "best"
MetricName = Annotated[str, AfterValidator(check_metric)]


def read_threshold(given: Any, other_names: tuple[str, ...] = ()) -> float | str:
    """Return a number, or the one spelling of a threshold's name."""
    if not isinstance(given, str) or not given.strip()[:1].isalpha():
        return Quantity("dB" if str(given).lower().endswith("db") else "").read(given)
    names = [*FEC_THRESHOLDS, *other_names]
    for name in names:
        if name.replace("-", "") == "".join(filter(str.isalnum, given.lower())):
            return name
    raise InputError(f"{given!r} is neither a number nor a known name. {suggest(given, names)}")


class Search(Model):
    """One search for each point of the sweep."""

    parameter: str
    """The path of what is varied."""
    between: tuple[float | str, float | str]
    """The ends of the range."""
    target: float | str
    """A value of the metric, the name of an FEC threshold, or "best"."""
    metric: MetricName = "ber"
    """Any metric of a result, or with a code `post_fec_ber` or `post_fec_fer`."""
    log: bool = False
    """Whether the range is searched on a logarithmic scale."""
    precision: float | str | None = None
    """The half-width of the interval to reach: by default 0.03 dB, or 1 % of the answer."""

    @field_validator("target", mode="before")
    @classmethod
    def _read_target(cls, given: Any) -> float | str:
        return read_threshold(given, (BEST,))

    @model_validator(mode="after")
    def _check(self) -> Self:
        is_rate = METRICS[self.metric].is_error_rate
        if self.target in FEC_THRESHOLDS and not self.metric.startswith("ber"):
            raise InputError(
                f"{self.target} is a BER before FEC, but the metric is {self.metric}", "target"
            )
        most = 1 if self.metric == "post_fec_fer" else 0.5
        if is_rate and self.target != BEST and not 0 < self.level < most:
            problem = f"an error rate is between 0 and {most}, but is {self.level:g}"
            raise InputError(problem, "target")
        return self

    @property
    def level(self) -> float:
        """The target as a number, or NaN for the best value."""
        return (
            FEC_THRESHOLDS.get(self.target, math.nan)
            if isinstance(self.target, str)
            else self.target
        )
