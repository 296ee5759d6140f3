"""One point of a study, once it has run."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from intradyne.core.cost import CostTable
from intradyne.core.link import Link, Theory
from intradyne.metrics.result import METRICS, Result
from intradyne.study.coded import rate_figures
from intradyne.study.search.probes import Answer


@dataclass(frozen=True, repr=False)
class Point:
    """The swept values, and what was measured with them."""

    parameters: dict[str, Any]
    """The swept values by path, as numbers in SI units or dB, or as names."""
    link: Link
    """The link with those values."""
    result: Result
    """The metrics. After a search, they are those of the tried value nearest to the answer."""
    metric: str
    """The name of the metric that the penalty is read from."""
    search: Answer | None = None
    """The answer of the study's search at this point, if it has one."""
    is_complete: bool = True
    failure: str | None = None

    @cached_property
    def cost(self) -> CostTable:
        """The cost of the link's DSP, block by block."""
        return self.link.cost()

    @cached_property
    def theory(self) -> Theory | None:
        """The ideal receiver of the link, if a closed form gives one."""
        return self.link.theory()

    @cached_property
    def penalty_db(self) -> float | None:
        """How much less SNR an ideal receiver would need for the same metric."""
        if self.search:
            return self.search.penalty_db
        return self._penalty(self.result.metric(self.metric))

    @property
    def optical_penalty_db(self) -> float | None:
        """After a search on a power or a loss: how much less light an ideal receiver would need."""
        return self.search.optical_penalty_db if self.search else None

    @cached_property
    def penalty_interval(self) -> tuple[float, float] | None:
        """The 95 % confidence interval of `penalty_db`."""
        if self.search or self.penalty_db is None:
            return self.search.penalty_interval if self.search else None
        ends = [self._penalty(end) for end in self.result.interval(self.metric) or ()]
        known = sorted(end for end in ends if end is not None)
        return (known[0], known[1]) if len(known) == 2 else None

    @property
    def multiplications_per_bit(self) -> float | None:
        """The receiver's real multiplications, or None if one of its blocks states no cost."""
        cost = self.cost
        return None if cost.unpriced else cost.total.multiplications / cost.bit_rate

    @cached_property
    def rates(self) -> dict[str, Any]:
        """With a code or a matcher: `net_rate`, `rate_loss` and `achievable_rate` in bits for each
        symbol, and `net_bit_rate`."""
        figures = rate_figures(self.link, self.result)
        return figures and figures | {"net_bit_rate": self.cost.bit_rate}

    def to_dict(self) -> dict[str, Any]:
        ideal = (
            {name: self.theory.metric(name) for name in ("snr_db", "ber")} if self.theory else None
        )
        document = {"parameters": self.parameters, **self.result.to_dict()}
        document |= {"theory": ideal, "penalty_db": self.penalty_db, **self.rates}
        if self.search:
            document["optical_penalty_db"] = self.optical_penalty_db
        document["cost"] = self.cost.figures(self.cost.total) | {"unpriced": self.cost.unpriced}
        document |= {"complete": self.is_complete, "failure": self.failure}
        return document | ({"search": self.search.to_dict()} if self.search else {})

    def __repr__(self) -> str:
        return f"Point({self.parameters}, {self.result!r})"

    def _penalty(self, value: float | None) -> float | None:
        if not METRICS[self.metric].has_theory:
            return None
        return self.theory.penalty_db(self.metric, value) if self.theory and value else None
