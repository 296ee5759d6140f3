"""DFT-spread OFDM in bands, for a receiver that is built on a filter bank."""

from collections.abc import Sequence
from functools import cached_property, lru_cache
from itertools import takewhile
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from intradyne.core.block import Block, Stage
from intradyne.core.chain import Chain
from intradyne.core.cost import Cost, CostTable
from intradyne.core.errors import InputError, LockError
from intradyne.core.link import Transmission
from intradyne.core.random import RandomStream
from intradyne.core.signal import Array, Layout, Signal
from intradyne.core.tally import Tally
from intradyne.core.units import engineering, to_db
from intradyne.dsp.front_end.corrections import Deskew
from intradyne.dsp.front_end.resample import Resample
from intradyne.dsp.front_end.rewire import Rewire
from intradyne.dsp.subband.demodulators import SubbandDemodulator
from intradyne.dsp.subband.front_end import BandFrontEnd
from intradyne.dsp.subband.pilot_tone import PilotTone
from intradyne.metrics.result import Result
from intradyne.metrics.scoring import score_framed
from intradyne.modulation.constellation import Constellation
from intradyne.modulation.frames.subband import Subband
from intradyne.modulation.loading import FORMATS, load_bits
from intradyne.systems.capture_checks import is_real_valued, usable
from intradyne.systems.decoded import Decoded, DecodingLink, traced_estimates
from intradyne.systems.decoded_tones import DecodedTones, Received, check_related, used_symbols
from intradyne.systems.loading import LoadingLink
from intradyne.systems.subband.transmitter import SubbandTransmitter
from intradyne.systems.subband.wiring import lock
from intradyne.theory.awgn import IdealReceiver

_PROBE_SYMBOLS = 4000  # which measure a band's SNR to 0.07 dB
_RESAMPLING_TAPS = 96  # as the tones reach 94 % of the way to half the rate


def subband_receiver() -> tuple[Block, ...]:
    return BandFrontEnd(), PilotTone(), SubbandDemodulator()


class SubbandLink(SubbandTransmitter, LoadingLink, DecodingLink):
    """OFDM or DFT-spread OFDM on two polarizations, in bands that are each a lane.

    The default receiver is told only the frame's format. Samples at another rate are resampled for
    it. A symbol or two at either end of a record are not scored.
    """

    kind = "subband"

    receiver: tuple[Block, ...] = Field(default_factory=subband_receiver)
    """The DSP. By default `band_front_end`, `pilot_tone` and `subband_demodulator`."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self._layouts[-1] != (2 * len(self.frame.tones), self.frame.band_rate):
            needed = "a subband_demodulator or a full_band_demodulator"
            raise InputError(f"must give the bands' symbols; it needs {needed}", "receiver")
        return self

    def loaded(
        self,
        ber: float = 1e-3,
        measured: Result | None = None,
        *,
        keep_rate: bool = False,
        formats: Sequence[Constellation | str] = FORMATS,
    ) -> Self:
        """Return the link with the formats and powers that carry the most at `ber`.

        With `keep_rate`, it keeps its bits in all, and gets the most margin instead. `measured` has
        a lane for each band, all at one power; by default it is simulated, with QPSK.
        """
        places = tuple(Subband(first_subcarrier=band.first_subcarrier) for band in self.bands)
        probe = self.replace(bands=places, constellation="qpsk", loading_ber=None)
        per_trial = 2 * self.frame.data_symbols * self.band_subcarriers
        measured = measured or probe._probed(_PROBE_SYMBOLS, per_trial)
        snrs = {lane.name: lane.snr_db for lane in measured.lanes}
        found = [snrs.get(f"band {number}") for number in range(len(places))]
        if None in found:
            raise InputError(f"it has no lane 'band {found.index(None)}'", "measured")
        bits = sum(each.bits for each in self.frame.formats) if keep_rate else None
        loading = load_bits(np.array(found), ber, bits=bits, formats=formats)
        bands = tuple(
            place.replace(constellation=each, power_offset_db=round(to_db(power), 4))
            if each
            else place.replace(off=True)
            for place, each, power in zip(places, *loading[:2], strict=True)
        )
        return self.replace(bands=bands, loading_ber=None)

    def transmit(self, random: RandomStream, stages: list[Stage] | None = None) -> Transmission:
        return SubbandTransmitter.transmit(self._active, random, stages)

    def receive(self, signal: Signal, stages: list[Stage] | None = None) -> Signal:
        link = self._active
        return link._receiver_for(signal.layout, **link._budget.dispersion_settings)(
            signal, stages=stages
        )

    def score(self, received: Signal, payload: Array, stages: list[Stage] | None = None) -> Tally:
        return _tally(self._active._lanes(received, payload), stages)

    def cost(self) -> CostTable:
        link = self._active
        return link._itemised(link._receiver, link._layouts[-len(link._receiver.blocks) - 1])

    def theory(self) -> IdealReceiver | None:
        """The ideal receiver has no pilot to feed, and is only known for bands that are alike."""
        budget, bands = self._budget, self.frame.used.values()
        is_uniform = len({(band.constellation, band.power_offset_db) for band in bands}) == 1
        if self.loading_ber or not (budget.noise_density and is_uniform):
            return None
        snr = budget.power / (2 * budget.noise_density * self.frame.tones.size * self.frame.spacing)
        return IdealReceiver(self.frame.formats[0].awgn, to_db(snr))

    def decode(self, capture: Signal, payload: Any, dispersion: float | None = None) -> Decoded:
        link = self._active
        if capture.modes != 2 or is_real_valued(capture):
            raise InputError(f"this link has two complex polarizations, but got {capture!r}")
        if capture.sample_rate < 2 * np.abs(link.frame.tones).max() * link.frame.spacing:
            rates = (engineering(each, "S/s") for each in (capture.sample_rate, self.sample_rate))
            raise InputError("{} can't hold a signal that was made at {}".format(*rates))
        # These mend the traces themselves, so they come before any rewiring or centring.
        mends = tuple(takewhile(lambda block: isinstance(block, Rewire | Deskew), link.receiver))
        rest = link.replace(receiver=link.receiver[len(mends) :]) if mends else link
        finder = rest.replace(receiver=rest._own_receiver)._receiver_for(capture.layout)
        locked = lock(Chain(mends)(usable(capture)), link.frame, finder)
        stages, estimates = locked.stages, traced_estimates(locked.stages)
        found = {"dispersion": 1e-3 * estimates.get("dispersion_ps_nm", 0.0)}
        found |= {} if dispersion is None else {"dispersion": dispersion}
        chain = link._receiver_for(capture.layout, **found)
        if rest.receiver != rest._own_receiver:
            stages = stages[:1]
            rest._receiver_for(capture.layout, **found)(stages[0].signal, stages=stages)
        lanes = link._lanes(stages[-1].signal, payload)
        result = Result.of(_tally(lanes, stages))
        check_related(result, "the training was")
        formats = sorted(link.frame.groups, key=lambda each: each.bits)
        named = {"symbol_rate": link.symbol_rate, "constellation": ", ".join(map(str, formats))}
        symbols, cost = used_symbols(lanes.values()), link._itemised(chain, capture.layout)
        parts = result, symbols, formats[-1], named | estimates, cost, stages, locked.notes
        pilot = None if self.pilot_db is None else traced_estimates(stages[1:])["frequency_offset"]
        return DecodedTones(
            *parts, diagnosis=locked.findings, pilot_frequency=pilot, lanes=list(lanes.values())
        )

    @property
    def _own_receiver(self) -> tuple[Block, ...]:
        """The receiver that finds the dispersion itself: this link's, unless it is a baseline."""
        is_subbanded = any(isinstance(block, SubbandDemodulator) for block in self.receiver)
        return self.receiver if is_subbanded else subband_receiver()

    def _receiver_for(self, layout: Layout, **known: Any) -> Chain:
        blocks = self.receiver
        if layout.sample_rate != self.sample_rate and not any(
            isinstance(block, Resample) for block in blocks
        ):
            blocks = _resampler(self.sample_rate), *blocks
        return Chain.shared(blocks, **self._settings(), **known)

    @cached_property
    def _receiver(self) -> Chain:
        layout = self._layout
        for name, chain in self._channel.items():
            with InputError.within(name):
                layout = chain.layouts(layout)[-1]
        return self._receiver_for(layout, **self._budget.dispersion_settings)

    def _itemised(self, chain: Chain, layout: Layout) -> CostTable:
        table, rows = chain.cost(layout, self._bit_rate), dict[str, Cost]()
        for (label, block), each in zip(chain.blocks.items(), chain.layouts(layout), strict=False):
            if hasattr(block, "cost_items"):
                rows |= {f"{label}.{name}": cost for name, cost in block.cost_items(each).items()}
            elif label in table.blocks:
                rows[label] = table.blocks[label]
        return CostTable(rows, table.bit_rate, table.unpriced)

    def _lanes(self, received: Signal, payload: Array) -> dict[str, Received]:
        frame, lanes = self.frame, {}
        bands = received.samples.reshape(len(payload), 2, -1, frame.band_subcarriers)
        held = np.flatnonzero(bands[:, 0, :, 0].any(axis=0))
        if not len(held):
            raise LockError("scoring", "the record holds the training, but no data")
        sent = payload[:, :, held % frame.data_symbols]
        for number, points, rows, labels in zip(
            frame.used, frame.formats, bands, sent, strict=True
        ):
            symbols = np.stack([row[held].ravel() for row in rows], axis=1)
            truth = np.stack([row.ravel() for row in labels], axis=1)
            scored = score_framed(symbols.ravel(), truth.ravel(), points)
            lanes[f"band {number}"] = Received(symbols, (points, points), scored.score)
        return lanes


@lru_cache(maxsize=16)  # One block, so that links can share their chains.
def _resampler(sample_rate: float) -> Resample:
    return Resample(sample_rate=sample_rate, taps=_RESAMPLING_TAPS)


def _tally(lanes: dict[str, Received], stages: list[Stage] | None) -> Tally:
    tally = Tally.of_record({name: lane.score for name, lane in lanes.items()})
    if stages:
        # The receiver's rows have gaps, so the middle band's symbols are shown in their place.
        last, shown = stages.pop(), list(lanes.values())[len(lanes) // 2]
        stages.append(Stage(last.name, last.signal.with_samples(shown.symbols.T), last.traces))
    return tally
