"""The key `standard` of a coherent link."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, model_validator

from intradyne.coding.stream import CodedStream
from intradyne.core.block import Stage
from intradyne.core.errors import InputError
from intradyne.core.random import RandomStream
from intradyne.core.signal import Array, Signal
from intradyne.core.units import engineering
from intradyne.modulation.constellation import Constellation, Formats
from intradyne.modulation.frames.zr import ZrFrame
from intradyne.systems.base.decodable import DecodableLink
from intradyne.systems.standards.modes import Standard, standard_name, standard_of

StandardName = Annotated[str, BeforeValidator(standard_name)]

_RATE_TOLERANCE = 1e-3
_FIXED = {"modes": 2, "differential": False, "matcher": None}


def standard_in(fields: Any) -> Standard | None:
    """Return the standard that a link's unchecked fields name, if any."""
    if not isinstance(fields, dict) or fields.get("standard") is None:
        return None
    with InputError.within("standard"):
        return standard_of(standard_name(fields["standard"]))


class StandardKeys(DecodableLink):
    """A standard fills in ordinary keys. They go unstated, so that they follow a change of it."""

    standard: StandardName | None = None
    """Standard that the link follows: `800zr`, `800zr-qpsk`, `400zr`, or OpenZR+ as `400zr+`,
    `300zr+`, `200zr+` or `100zr+`. It sets `symbol_rate`, `constellation`, `frame` and `code`, and
    makes a trial four frames long."""

    @model_validator(mode="before")
    @classmethod
    def _fill_in(cls, fields: Any) -> Any:
        if (standard := standard_in(fields)) is None:
            return fields
        fields = standard.keys | fields
        if isinstance(fields["frame"], Mapping):
            with InputError.within("frame"):
                fields["frame"] = standard.frame.replace(**fields["frame"])
        if isinstance(fields["code"], Mapping) and "kind" not in fields["code"]:
            with InputError.within("code"):
                fields["code"] = standard.code.replace(**fields["code"])
        return fields

    @model_validator(mode="after")
    def _check_standard(self) -> Self:
        if (standard := self._standard) is None:
            return self
        own = {key: getattr(self, key) for key in (*_FIXED, "constellation", "frame")}
        own["code"] = self.code and self.code.encoder()
        if isinstance(own["frame"], ZrFrame):
            own["frame"] = own["frame"].replace(random_reserved=False)
        for key, value in own.items():
            if value != (_FIXED | standard.keys)[key]:
                raise InputError(f"the standard {standard.name} fixes this; leave it out", key)
        self.model_fields_set.difference_update(self._filled_in())
        return self

    def stated_fields(self) -> list[str]:
        filled_in = self._filled_in()
        return [name for name in super().stated_fields() if name not in filled_in]

    def setup_warnings(self) -> list[str]:
        standard, warnings = self._standard, super().setup_warnings()
        rate = vars(self)["symbol_rate"]
        if standard and not math.isclose(rate, standard.symbol_rate, rel_tol=_RATE_TOLERANCE):
            own, usual = (engineering(each, "Bd", 5) for each in (rate, standard.symbol_rate))
            warnings.append(
                f"The link runs at {own}, and not at the {usual} of {standard.name}, so its OSNR "
                "and its bit rate are not the standard's. Leave out symbol_rate to have those."
            )
        return warnings

    @property
    def _standard(self) -> Standard | None:
        return standard_of(self.standard) if self.standard else None

    @property
    def _needs_payload(self) -> bool:
        return not self.standard

    def _filled_in(self) -> set[str]:
        keys = self._standard.keys if self._standard else {}
        return {key for key, value in keys.items() if getattr(self, key) == value}

    def _stream_of(self, formats: Formats) -> CodedStream:
        if (standard := self._standard) is None:
            return super()._stream_of(formats)
        if formats != (standard.constellation,) * 2:
            own: Constellation = standard.constellation
            raise InputError(f"needs {own} in both polarizations of each carrier", "standard")
        return standard.stream(self.code)

    def _own_data(self) -> Array | None:
        data = super()._own_data()
        # A payload has a row for each frame, and not for each lane.
        return data.reshape(1, -1) if self.standard and data is not None else data

    def _check_length(self) -> None:
        # One frame is too short to score, but may be all that a generator's memory holds.
        if not self.standard:
            super()._check_length()

    def propagate(
        self, signal: Signal, random: RandomStream, stages: list[Stage] | None = None
    ) -> Signal:
        if self.standard:
            super()._check_length()
        return super().propagate(signal, random, stages)
