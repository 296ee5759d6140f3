"""Field types that take an SI number or a string with a unit."""

import math
import numbers
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, GetCoreSchemaHandler
from pydantic_core import CoreSchema, core_schema

from intradyne.core import units
from intradyne.core.errors import InputError, brief

# The square or the quotient of any two magnitudes within these still fits a float.
_LEAST, _MOST = 1e-100, 1e100


@dataclass(frozen=True)
class Quantity:
    """The unit of a float field."""

    unit: str
    """What the float counts."""
    usual: str = ""
    """What people think in, for messages and plots."""
    plausible: tuple[float, float] = (0, math.inf)
    """A bare number outside these magnitudes, other than 0, can only be a unit slip."""

    def __get_pydantic_core_schema__(self, kind: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        return core_schema.no_info_before_validator_function(self.read, handler(kind))

    def read(self, given: object) -> float:
        if isinstance(given, bool) or not isinstance(given, str | numbers.Real):
            raise InputError(f"expected a number, found {brief(given)}")
        try:
            value = units.parse(given, self.unit) if isinstance(given, str) else float(given)
        except OverflowError:
            value = math.inf
        if not math.isfinite(value):
            raise InputError(f"expected a finite number, found {brief(given)}")
        if abs(value) > _MOST or (self.unit and 0 < abs(value) < _LEAST):
            size = "large" if abs(value) > _MOST else "small"
            raise InputError(f"{brief(given)} is too {size} to calculate with")
        if not self._is_plausible(value) and not (isinstance(given, str) and units.split(given)[1]):
            raise InputError(
                f"a bare {value:g} means {value:g} {self.unit}, which looks like a unit slip. "
                f'Write "{value:g} {self.usual}", or "{value:g} {self.unit}" if you mean it.'
            )
        return value

    def write(self, value: float) -> float | str:
        """Return what `read` takes back to exactly `value`."""
        return value if self._is_plausible(value) else f"{value!r} {self.unit}"

    @property
    def shown_unit(self) -> str:
        return self.usual or self.unit

    def in_shown_unit(self, value: float) -> float:
        return value / units.parse(f"1 {self.shown_unit}", self.unit)

    def show(self, value: float) -> str:
        if self.unit in ("Hz", "Bd", "S/s", "s", "m"):
            return units.engineering(value, self.unit)
        return f"{self.in_shown_unit(value):.6g} {self.shown_unit}".strip()

    def _is_plausible(self, value: float) -> bool:
        return value == 0 or self.plausible[0] <= abs(value) <= self.plausible[1]


def _whole_number(given: object) -> object:
    if isinstance(given, bool):
        raise InputError(f"expected a whole number, found {str(given).lower()}")
    if isinstance(given, str):
        given = units.parse(given, "")
    return int(given) if isinstance(given, float) and given.is_integer() else given


def _odd(count: int) -> int:
    if count % 2 == 0:
        raise InputError(f"must be odd, to have a centre: use {count - 1} or {count + 1}")
    return count


Whole = Annotated[int, BeforeValidator(_whole_number)]
Count = Annotated[Whole, Field(ge=1)]
OddCount = Annotated[Count, AfterValidator(_odd)]
Number = Annotated[float, Quantity("")]
Decibels = Annotated[float, Quantity("dB"), Field(ge=-300, le=300)]
PowerDbm = Annotated[float, Quantity("dBm"), Field(ge=-150, le=60)]
RelativeOma = Annotated[Number, Field(ge=1e-3, le=2)]
PartsPerMillion = Annotated[float, Quantity("ppm"), Field(ge=-1e4, le=1e4)]
Angle = Annotated[float, Quantity("rad", "deg", (0, 2 * math.pi))]
AngularRate = Annotated[float, Quantity("rad/s", "krad/s")]
Duration = Annotated[float, Quantity("s", "ps", (0, 1e-3))]
Length = Annotated[float, Quantity("m", "km", (1e3, math.inf)), Field(ge=0, le=1e8)]
Wavelength = Annotated[float, Quantity("m", "nm", (0, 1e-4)), Field(ge=1e-7, le=1e-4)]
Frequency = Annotated[float, Quantity("Hz", "GHz", (1e3, math.inf))]
Bandwidth = Annotated[Frequency, Field(ge=1e-6)]
Linewidth = Annotated[float, Quantity("Hz", "kHz"), Field(ge=0, le=1e12)]
SymbolRate = Annotated[float, Quantity("Bd", "GBd", (1e3, math.inf)), Field(ge=1e-3, le=1e15)]
SampleRate = Annotated[float, Quantity("S/s", "GS/s", (1e3, math.inf)), Field(ge=1e-3, le=1e15)]
Dispersion = Annotated[float, Quantity("s/m^2", "ps/nm/km", (0, 1e-3))]
DispersionSlope = Annotated[float, Quantity("s/m^3", "ps/nm^2/km", (1, math.inf))]
FibreLoss = Annotated[float, Quantity("dB/km"), Field(ge=0, le=1e3)]
Nonlinearity = Annotated[float, Quantity("1/W/m", "1/W/km", (0, 0.05)), Field(ge=0, le=1e4)]
AccumulatedDispersion = Annotated[float, Quantity("s/m", "ps/nm", (0, 100))]
AccumulatedSlope = Annotated[float, Quantity("s/m^2", "ps/nm^2", (1e4, math.inf))]
