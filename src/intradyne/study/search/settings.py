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
    """Search for the value of a parameter at which a metric meets a target, or is best.

    A study runs one for each point of its sweep, for example to find the required OSNR. The point's
    `search.value` is the answer.

    >>> import intradyne as dy
    >>> noise = dy.NoiseLoading(snr_db=5)
    >>> link = dy.SymbolLink(constellation="qpsk", symbol_rate=32e9, symbols=4096, channel=[noise])
    >>> search = dy.Search(parameter="snr_db", between=(3, 10), target=2e-2, precision=0.2)
    >>> round(dy.Study(link=link, search=search).run(workers=1)[0].search.value)
    6
    """

    parameter: str
    """Path of the parameter that is varied, such as `osnr_db`."""
    between: tuple[float | str, float | str]
    """The two ends of the range that is searched."""
    target: float | str
    """Value of the metric to reach, the name of an FEC threshold, or "best" for the optimum."""
    metric: MetricName = "ber"
    """Metric that the target refers to: any of a result's, or with a code `post_fec_ber` or
    `post_fec_fer`."""
    log: bool = False
    """Whether the range is searched on a logarithmic scale."""
    precision: float | str | None = None
    """Half-width of the answer's confidence interval at which the search stops. By default it is
    0.03 dB, or 1 % of the answer."""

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
