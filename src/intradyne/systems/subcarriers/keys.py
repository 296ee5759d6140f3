"""The keys that divide a coherent carrier into digital subcarriers, and that load them."""

from __future__ import annotations

from dataclasses import fields
from functools import cached_property
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from intradyne.core.errors import InputError
from intradyne.core.model import ADDED, counted_out
from intradyne.core.quantities import Number
from intradyne.core.signal import Array, Layout
from intradyne.core.units import to_db
from intradyne.metrics.result import Result
from intradyne.modulation.constellation import Constellation
from intradyne.modulation.loading import FORMATS, entropy_for, entropy_range, load_bits, water_fill
from intradyne.systems.base.coded import StreamPlan
from intradyne.systems.base.loading import LoadingLink
from intradyne.systems.base.sampling_checks import SentSpectrum
from intradyne.systems.base.senders import Spacing
from intradyne.systems.carrier import SingleCarrier
from intradyne.systems.carrier_links import CarrierKeys
from intradyne.systems.subcarriers.multicarrier import Multicarrier, Subcarrier

_MOST_SUBCARRIERS = 32
_PROBE_SYMBOLS = 2**14  # in each subcarrier, which give its SNR to 0.03 dB
_UNLOADED = {"loading_ber": None, "loading_ngmi": None}

Subcarriers = Annotated[tuple[Subcarrier, ...], Field(min_length=1, max_length=_MOST_SUBCARRIERS)]


class SubcarrierKeys(CarrierKeys, LoadingLink):
    subcarriers: Subcarriers | None = None
    """The number of digital subcarriers, which share `symbol_rate` and `symbols` equally. Or a list
    from the lowest frequency up, of formats or of tables with what is a subcarrier's own:
    `constellation`, `entropy`, `power_offset_db` and `off`."""
    subcarrier_spacing: Spacing | None = None
    """The distance between the subcarriers' centres. By default their spectra just touch."""
    joint_recovery: Annotated[bool, ADDED] = True
    """Whether the subcarriers share one clock recovery and, as far as dispersion allows, one phase
    search. Otherwise each has its own."""
    loading_ngmi: Annotated[Number, Field(ge=0.5, lt=1)] | None = None
    """Water-fill the subcarriers' powers, and shape `constellation` on each to the entropy at which
    it has this NGMI, from probes that the default receiver measures."""

    @field_validator("subcarriers", mode="before")
    @classmethod
    def _count_subcarriers(cls, given: Any) -> Any:
        if given is None:
            return None
        listed = counted_out(given, _MOST_SUBCARRIERS, lambda _: Subcarrier())
        return [{"constellation": e} if isinstance(e, str | Constellation) else e for e in listed]

    def loaded(
        self, ber: float = 1e-3, measured: Result | None = None, *, keep_rate: bool = False
    ) -> Self:
        """Return the link whose subcarriers have the formats and powers that carry most at `ber`.

        Their SNRs are those of a probe, or of a result that was `measured` with this link. With
        `keep_rate` they carry as many bits as now, with the most margin.
        """
        snrs_db = self._snrs_at_equal_power(measured)
        bits = sum(each.constellation.bits for each in self._carrier.parts.values())
        # BPSK has another symmetry, and so could not share the others' phase search.
        loading = load_bits(snrs_db, ber, bits=bits if keep_rate else None, formats=FORMATS[1:])
        own = [{"constellation": each} for each in loading.constellations]
        link = self._with_subcarriers(own, loading.powers)
        if measured is not None:
            return link
        # Where the power is set behind a filter, the new spectrum moves every SNR.
        return link.loaded(ber, link._probed_subcarriers(), keep_rate=keep_rate)

    def water_filled(self, ngmi: float = 0.86, measured: Result | None = None) -> Self:
        """Return the link with water-filled powers, and with entropies that give this NGMI.

        The SNRs are those of a probe, or of a result that was `measured` with this link.
        """
        self._check_water_filling("ngmi")
        snrs_db = self._snrs_at_equal_power(measured)
        powers = water_fill(snrs_db, self.constellation, ngmi)
        link = self._shaped_for(snrs_db + 10 * np.log10(powers + 1e-30), powers, ngmi)
        if measured is not None:
            return link
        # The receiver loses more on these formats, and a filter passes less of the new spectrum.
        return self._shaped_for(link._snrs_db(link._probed_subcarriers()), powers, ngmi)

    @property
    def _is_loading(self) -> bool:
        return bool(self.loading_ber or self.loading_ngmi)

    def _load(self) -> Self:
        return self.water_filled(self.loading_ngmi) if self.loading_ngmi else super()._load()

    @model_validator(mode="after")
    def _check_subcarriers(self) -> Self:
        for key in ("subcarrier_spacing", *_UNLOADED):
            if getattr(self, key) and not self.subcarriers:
                raise InputError("is for digital subcarriers; set subcarriers too", key)
        if self.loading_ber and self.loading_ngmi:
            raise InputError(
                'give either it or loading_ber; set the other to "none"', "loading_ngmi"
            )
        if self.loading_ngmi:
            self._check_water_filling("loading_ngmi")
        return self

    def _check_water_filling(self, key: str) -> None:
        if not self.frame:
            raise InputError("shaped subcarriers need pilots; give the link a frame", key)
        entropy_range(self.constellation)

    @cached_property
    def _carrier(self) -> SingleCarrier:
        if not self.subcarriers:
            return super()._carrier
        if getattr(self, "standard", None):
            raise InputError("a standard has a single carrier; leave it out", "subcarriers")
        if all(table.off for table in self.subcarriers):
            raise InputError("every subcarrier is off; leave at least one on", "subcarriers")
        keys = {each.name for each in fields(SingleCarrier)} & type(self).model_fields.keys()
        carrier = Multicarrier(
            **{key: getattr(self, key) for key in keys},
            tables=self.subcarriers,
            spacing=self.subcarrier_spacing,
            is_joint=self.joint_recovery,
        ).resized(self.symbols, self.frame)
        carrier.check_band()
        return carrier

    @property
    def _symbol_layout(self) -> Layout | None:
        return None if self.subcarriers else super()._symbol_layout

    def _sent_spectrum(self) -> SentSpectrum | None:
        carrier = self._carrier
        if not (self.subcarriers and carrier.pulse):
            return super()._sent_spectrum()
        frequencies = (np.arange(-2048, 2048) + 0.5) / 4096 * carrier.layout.sample_rate
        powers = [
            each.share * carrier.pulse.spectrum((frequencies - each.offset) / each.symbol_rate) ** 2
            for each in carrier.parts.values()
        ]
        return SentSpectrum(frequencies, np.sum(powers, axis=0))

    def _length_for(self, needed: int, plan: StreamPlan) -> int:
        length = super()._length_for(needed, plan)
        if not self.subcarriers:
            return length
        unit = len(self.subcarriers) * ((self.frame and self.frame.length) or 1)
        return -(-length // unit) * unit

    def _snrs_at_equal_power(self, measured: Result | None) -> Array:
        if not self.subcarriers:
            raise InputError("only digital subcarriers can be loaded; set it", "subcarriers")
        link, count = self._loaded() if measured else self, len(self.subcarriers)
        if measured is None:
            probes = [{"constellation": "qpsk", "off": each.off} for each in self.subcarriers]
            plain = {"code": None, "matcher": None, "data": None}
            link = self.replace(subcarriers=probes, **_UNLOADED, **plain)
        parts = link._carrier.parts
        shares = [parts[name].share if name in parts else 1.0 for name in link._subcarrier_names]
        snrs_db = link._snrs_db(measured or link._probed_subcarriers())
        return np.asarray(snrs_db - 10 * np.log10(np.multiply(shares, count)))

    @property
    def _subcarrier_names(self) -> list[str]:
        return [f"subcarrier {index}" for index in range(len(self.subcarriers or ()))]

    def _probed_subcarriers(self) -> Result:
        return self._probed(_PROBE_SYMBOLS, self.modes * self._carrier.lowest.symbols)

    def _snrs_db(self, result: Result) -> Array:
        """Return each subcarrier's SNR over its modes and carriers, or −∞ if it is off."""
        snrs_db = []
        for name in self._subcarrier_names:
            own = [lane for lane in result.lanes if f"{name} " in f"{lane.name} "]
            if name in self._carrier.parts and not own:
                raise InputError(f"has no lane of {name}, so it isn't this link's", "measured")
            noises = [10 ** (-(lane.snr_db or 0) / 10) for lane in own]
            snrs_db.append(-to_db(float(np.mean(noises))) if own else -np.inf)
        return np.array(snrs_db)

    def _shaped_for(self, snrs_db: Array, powers: Array, ngmi: float) -> Self:
        entropies = [entropy_for(self.constellation, each, ngmi) for each in snrs_db]
        used = powers * [each is not None for each in entropies]
        if not used.any():
            raise InputError(f"no subcarrier has the SNR for an NGMI of {ngmi:g}", "loading_ngmi")
        return self._with_subcarriers([{"entropy": each} for each in entropies], used)

    def _with_subcarriers(self, own: list[dict[str, Any]], powers: Array) -> Self:
        tables = [
            {**table, "power_offset_db": round(to_db(power), 2)} if power else {"off": True}
            for table, power in zip(own, powers.tolist(), strict=True)
        ]
        return self.replace(subcarriers=tables, **_UNLOADED)
