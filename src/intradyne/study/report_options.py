"""The `report` table of a study file."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

from pydantic import field_validator

from intradyne.core.errors import InputError, suggest
from intradyne.core.model import Model
from intradyne.core.quantities import Decibels
from intradyne.study.costs import CIRCUIT_COSTS, CircuitCost
from intradyne.study.search.settings import MetricName, read_threshold

if TYPE_CHECKING:
    from intradyne.hardware.silicon.library import Library


class ReportOptions(Model):
    """What the table, the plots and the page show."""

    metric: MetricName | None = None
    """Metric that is plotted, and that penalties are read from. By default it is the search's, or
    else the BER."""
    threshold: float | str | None = None
    """Level of the metric, or name of an FEC threshold, that is drawn as a line."""
    pareto: bool | CircuitCost = False
    """Whether to show the Pareto front of penalty against multiplications per bit. With "gates",
    "area" or "energy", the front is against that cost of the link's circuits."""
    liberty: str | None = None
    """The cell library for "area" and "energy": a Liberty file, which may be gzipped."""
    clock_gating: bool | None = None
    """Whether idle registers have their clocks stopped in that library. By default they don't."""
    within_db: Decibels | None = None
    """Penalty budget: the report names the cheapest receiver whose penalty is at most this."""
    timeline: bool = False
    """Whether to show SNR against time and the time to recover, in each point's first trial."""
    stages: bool = True
    """Whether the page shows the signal at each stage, which takes one more trial."""
    stages_at: dict[str, Any] | str | None = None
    """The point whose stages and cost the page shows: a variant's name, or a table of swept values
    such as `{variant = "lms", osnr_db = 18}`. By default it is the middle one, or in a penalty
    budget the one with all impairments."""

    @field_validator("threshold", mode="before")
    @classmethod
    def _read_threshold(cls, given: Any) -> float | str | None:
        return None if given is None else read_threshold(given)

    @field_validator("pareto", mode="before")
    @classmethod
    def _read_cost(cls, given: Any) -> Any:
        if isinstance(given, str) and given not in (choices := [*CIRCUIT_COSTS, "true", "false"]):
            raise InputError(f"there is no cost {given!r}. {suggest(given, choices)}")
        return given

    @property
    def needs_front(self) -> bool:
        """Whether the Pareto front is shown, or the cheapest receiver is picked from it."""
        return bool(self.pareto) or self.within_db is not None

    @cached_property
    def library(self) -> "Library | None":
        """The cell library, if the front needs one."""
        if self.pareto not in ("area", "energy"):
            return None
        from intradyne.hardware.rtl.yosys import require_tools
        from intradyne.hardware.silicon.library import read_library
        from intradyne.hardware.silicon.price import check_clock_gate

        require_tools()
        with InputError.within("report.liberty", ": "):
            if self.liberty is None:
                advice = 'name a Liberty file, or use pareto = "gates"'
                raise InputError(f"a front against {self.pareto} needs a cell library; {advice}")
            library = read_library(self.liberty)
            if self.pareto == "energy" and not library.has_energy:
                raise InputError(f"{self.liberty} has no tables of delay and power, or no voltage")
            if self.clock_gating:
                check_clock_gate(library)
        return library
