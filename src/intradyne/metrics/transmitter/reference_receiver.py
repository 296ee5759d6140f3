"""The settings of a transmitter measurement."""

from __future__ import annotations

from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from intradyne.core.errors import InputError, brief, suggest
from intradyne.core.model import Model
from intradyne.core.quantities import Bandwidth, Count, Number, Whole

_PRESETS: dict[str, dict[str, Any]] = {
    "5-tap": {},
    "15-tap": {
        "taps": 15,
        "most_precursors": 3,
        "target_ser": 4.56e-4,
        "threshold_adjustment": 0.01,
        "histogram_shift": 0.1,
    },
}


class ReferenceReceiver(Model):
    """The filter, equalizer and histograms through which TDECQ is measured.

    The defaults are the preset `5-tap`, after IEEE 802.3 clause 121.8.5. The preset `15-tap` is
    for lanes of 200 Gb/s. Wherever a reference receiver is asked for, a preset's name will do.

    >>> ReferenceReceiver.of({"preset": "15-tap", "precursors": 3}).taps
    15
    """

    taps: Annotated[Count, Field(le=63)] = 5
    """The number of equalizer taps, which are one symbol apart and sum to 1."""
    precursors: Annotated[Whole, Field(ge=0)] | None = None
    """The number of taps ahead of the main one. By default the best number is searched for."""
    most_precursors: Annotated[Whole, Field(ge=0)] = 2
    """The largest number of precursors that the search tries."""
    bandwidth: Bandwidth | None = None
    """The 3 dB frequency of the fourth-order Bessel–Thomson filter, which also shapes the noise
    behind Ceq. By default it is half the symbol rate."""
    apply_filter: bool = True
    """Whether the waveform is filtered. Turn it off if the scope already was that filter."""
    scope_noise: Annotated[Number, Field(ge=0)] = 0.0
    """The RMS noise σS of the scope, in the waveform's own unit, which is credited to TDECQ."""
    target_ser: Annotated[Number, Field(ge=1e-9, le=0.05)] = 4.8e-4
    """The symbol error ratio up to which noise is added."""
    histogram_spacing: Annotated[Number, Field(ge=0, le=0.5)] = 0.1
    """The time between the centres of the two histograms, in symbols."""
    histogram_width: Annotated[Number, Field(ge=0.001, le=0.25)] = 0.04
    """The width of each histogram, in symbols."""
    histogram_shift: Annotated[Number, Field(ge=0, le=0.25)] = 0.0
    """How far the two histograms may move together from the eye's centre, in symbols."""
    threshold_adjustment: Annotated[Number, Field(ge=0, le=0.1)] = 0.0
    """How far each threshold may move, as a share of the outer OMA."""
    clock_bandwidth: Bandwidth = 4e6
    """The corner frequency of the first-order clock recovery for a real-time capture."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.precursors is not None and self.precursors >= self.taps:
            raise InputError(f"must be fewer than the {self.taps} taps", "precursors")
        return self

    @classmethod
    def of(cls, description: object) -> Self:
        """Return one from itself, a preset's name, or a table of fields with any `preset`."""
        if isinstance(description, cls):
            return description
        if isinstance(description, str):
            description = {"preset": description}
        if not isinstance(description, dict):
            raise InputError(f'expected a preset such as "5-tap", found {brief(description)}')
        fields = dict(description)
        if (name := str(fields.pop("preset", "5-tap"))) not in _PRESETS:
            raise InputError(f"{name!r} is not a preset. {suggest(name, _PRESETS)}")
        return cls(**_PRESETS[name] | fields)
