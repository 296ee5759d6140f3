"""The receivers of OFDM in bands: through a filter bank, or over the full band."""

import math
from abc import abstractmethod
from typing import Annotated

import numpy as np
from pydantic import Field

from intradyne.core.block import Block, from_link
from intradyne.core.constants import DEFAULT_WAVELENGTH
from intradyne.core.cost import (
    ADD,
    COMPARE,
    COMPLEX_MULTIPLY,
    COMPLEX_MULTIPLY_ADD,
    Cost,
    fft_cost,
    storage,
)
from intradyne.core.errors import InputError
from intradyne.core.quantities import Count, Number, OddCount, Wavelength
from intradyne.core.signal import Array, Layout, Signal, as_complex
from intradyne.core.stream import Context
from intradyne.dsp.banks.prototypes import Prototype
from intradyne.dsp.carrier.decision_phase import DecisionPhase
from intradyne.dsp.carrier.frequency import FrequencyOffset
from intradyne.dsp.carrier.msdd import PolarMsdd
from intradyne.dsp.subband.equalizer import ToneTaps, mirror_images, train
from intradyne.dsp.subband.sync import (
    check_input,
    drifted,
    find_frame,
    first_frame,
    frame_share,
    retimed,
    two_polarizations,
)
from intradyne.dsp.subband.tones import BankTones, FrameTiming, Tones, WideTones
from intradyne.dsp.subband.tracking import PhaseStage, Tracker
from intradyne.modulation.frames.subband import BandFrame
from intradyne.modulation.ofdm import despread
from intradyne.operators.polyphase import PolyphaseBank

_PROBE_SYMBOLS = 32  # which give the clock to about 0.3 ppm


class _Demodulator(Block):
    """Row 2b + p of the output is polarization p of the b-th band in use.

    It runs over the data of whole frames, with zeros for the symbols that the record doesn't hold.
    """

    role = "demodulator"

    frame: BandFrame = from_link()
    """Format of the multi-band OFDM signal: its FFT size, bands, training symbols and any pilot
    tone."""
    phase: PhaseStage | None = None
    """Carrier phase stage of each band: multi-symbol delay detection (`msdd`), the
    decision-directed `fine` stage that follows a pilot tone, or `off`. By default it is `fine` if
    the frame has a pilot tone, and otherwise `msdd`."""
    window: Annotated[Count, Field(le=512)] = 8
    """Number of past symbols of a band that `msdd` averages, or of symbols on either side that
    `fine` averages."""
    step: Annotated[Number, Field(ge=0, le=1)] = 0.25
    """Step size of the polarization tracking: the fraction of the error that each update removes.
    With 0, the equalizer is only trained, once in each frame."""
    update_spacing: Annotated[Count, Field(le=64)] = 4
    """Number of OFDM symbols from one update of the polarization tracking to the next."""

    @abstractmethod
    def _acquire(self, samples: Array, context: Context) -> tuple[Tones, FrameTiming]: ...

    @abstractmethod
    def _front_costs(self, layout: Layout) -> dict[str, Cost]:
        """Return the price of all that comes before the tones."""

    @property
    def _is_flat(self) -> bool:
        return False

    def apply(self, signal: Signal, context: Context) -> Array:
        frame = self.frame
        tones, timing = self._acquire(two_polarizations(signal, frame, self.label), context)
        context.trace("frame_start", round(float(np.median(timing.starts))))
        data = np.arange(frame.training_symbols, frame.frame_symbols)
        left = (signal.length - timing.starts.min()) / (frame.period * frame.frame_symbols)
        shape = (
            len(frame.tones),
            2,
            2 + int(left * 1.001),
            frame.data_symbols,
            frame.band_subcarriers,
        )
        out, offsets = np.zeros(shape, np.complex64), [timing[1:3]]
        for number in range(1, shape[2]):
            if number > 1:
                later = frame.frame_symbols * frame.period * (1 + timing.stretch)
                timing = timing._replace(starts=timing.starts + later)
                if not tones.holds(timing, data[:1]).all():
                    out = out[:, :, :number]
                    break
                timing = self._retimed(tones, timing)
            taps = train(tones, timing, flat=self._is_flat)
            for target, symbols in ((0, data[::-1] - frame.frame_symbols), (number, data)):
                held = symbols[tones.holds(timing, symbols)]
                if len(held) and (target or number == 1):
                    found, after = self._follow(tones, timing, taps, held, self._tracker)
                    out[:, :, target, held % frame.frame_symbols - data[0]] = found
                    if target and len(held) >= _PROBE_SYMBOLS:
                        timing = after
                        offsets.append(timing[1:3])
        offset, stretch = np.mean(offsets[1:] or offsets, axis=0).tolist()
        context.trace("frequency_offset", offset * frame.sample_rate)
        context.trace("clock_offset_ppm", 1e6 * (1 / (1 + stretch) - 1))
        return out.reshape(2 * len(out), -1)

    def output_layout(self, layout: Layout) -> Layout:
        check_input(layout, self.frame)
        return Layout(2 * len(self.frame.tones), self.frame.band_rate)

    def cost(self, layout: Layout) -> Cost:
        return sum(self.cost_items(layout).values(), Cost())

    def cost_items(self, layout: Layout) -> dict[str, Cost]:
        """Return the price stage by stage. Fitting the training, once a frame, isn't counted."""
        frame, rows, items = self.frame, self.output_layout(layout), self._front_costs(layout)
        symbols, tones = rows.modes * rows.sample_rate, frame.tones.size
        if not self._is_flat:
            items["one_tap"] = (COMPLEX_MULTIPLY_ADD + COMPLEX_MULTIPLY) * symbols + storage(
                8 * tones
            )
        if frame.spread:
            memory = storage(4 * tones, frame.band_subcarriers / frame.band_rate)
            items["despreading"] = (
                fft_cost(frame.band_subcarriers) * (symbols / frame.band_subcarriers) + memory
            )
        stage, window, points = self._tracker.stage, self._tracker.window, frame.formats[0]
        if stage == "msdd":
            items["phase"] = PolarMsdd(constellation=points, window=window).cost(rows)
        elif stage == "fine":
            fine = DecisionPhase(constellation=points, window=2 * window + 1)
            items["phase"] = fine.cost(rows) or Cost()
        if self.step:
            # Rotating the error back, correlating it, and folding the update into the tone's taps.
            update = COMPLEX_MULTIPLY + 6 * COMPLEX_MULTIPLY_ADD + points.bits * COMPARE
            items["tracking"] = update * (symbols / self.update_spacing)
        return items

    @property
    def _tracker(self) -> Tracker:
        stage = self.phase or ("msdd" if self.frame.pilot_db is None else "fine")
        return Tracker(self.frame, stage, self.window, self.step, self.update_spacing)

    def _retimed(self, tones: Tones, timing: FrameTiming) -> FrameTiming:
        return retimed(tones, timing)

    def _probed(self, tones: Tones, timing: FrameTiming) -> FrameTiming:
        """Refine the carrier's and the clock's offsets on the data next to the training."""
        after = np.arange(min(_PROBE_SYMBOLS, self.frame.data_symbols))
        sides = after + self.frame.training_symbols, -1 - after
        symbols = max((each[tones.holds(timing, each)] for each in sides), key=len)
        if len(symbols) < 4:
            return timing
        tracker = self._tracker._replace(spacing=min(4, len(symbols) // 4))
        if tracker.stage != "msdd":  # Only the taps can then keep up with the first guess.
            tracker = tracker._replace(stage="fine", window=32, spacing=1, step=0.05)
        return self._follow(tones, timing, train(tones, timing), symbols, tracker)[1]

    def _follow(
        self, tones: Tones, timing: FrameTiming, taps: ToneTaps, symbols: Array, tracker: Tracker
    ) -> tuple[Array, FrameTiming]:
        """Decode symbols that lead away from the training, and see how the bands rotate."""
        frame, way = self.frame, 1 if symbols[0] > 0 else -1
        nearest = frame.training_symbols - 1 if way > 0 else 0
        values = taps.apply(tones.values(timing, np.append(nearest, symbols)))
        known = frame.training[:, :, nearest]
        if frame.spread:
            values, known = despread(values)[..., ::way], despread(known)[..., ::way]
        recent = np.s_[-2 * tracker.window :] if tracker.stage == "msdd" else np.s_[:]
        start = np.vecdot(known[..., recent], values[:, :, 0, recent]).sum(axis=1)
        turn = as_complex(np.exp(-1j * np.angle(start)))[:, None, None]
        rows = np.empty((len(values), len(symbols), frame.band_subcarriers, 2), np.complex64)
        for polarization in (0, 1):
            np.multiply(values[:, polarization, 1:], turn, out=rows[..., polarization])
        times, phases = tracker.follow(rows)
        if len(times) > 1 and not self._is_flat:
            turns = way * np.polyfit(times, phases.T, 1)[0]
            timing = drifted(timing, frame, turns, np.minimum(taps.snrs, np.median(taps.snrs)))
        return np.moveaxis(rows, 3, 1)[..., :: way if frame.spread else 1], timing


class SubbandDemodulator(_Demodulator):
    """Subband OFDM receiver: an analysis filter bank, and a small OFDM receiver for each band.

    Within a band, dispersion is just a delay. Each band has IQ correction, an oscillator, a delay
    and an FFT, then the one-tap 2×2 equalizer W[k]·Y[k] on each subcarrier k, DFT despreading and a
    phase stage. It finds the frame, the dispersion, a clock offset of up to ±150 ppm and a
    frequency offset of up to an eighth of a band by itself.

    The input is two polarizations at the frame's sample rate. Row 2b + p of the output holds the
    data symbols of polarization p in the b-th band in use, over whole frames, with 0 for those that
    the record does not hold.
    Reference: Nazarathy and Tolmachev, "Subbanded DSP architectures based on underdecimated filter
    banks for coherent OFDM receivers".

    >>> import intradyne as dy
    >>> link = dy.SubbandLink(fft_size=256, bands=2, frame_symbols=12, channel=[dy.Polarization()])
    >>> dy.Result.of(link.replace(receiver=[dy.SubbandDemodulator()]).trial()).ber
    0.0
    """

    kind = "subband_demodulator"

    prototype: Prototype = Prototype()
    """Low-pass prototype of the filter bank, given as for `analysis_bank`. Its length uses up part
    of the cyclic prefix."""
    iq_correction: bool | None = None
    """Whether the image that IQ imbalance puts into each band from its mirror band is cancelled. By
    default it is, unless the frame has a pilot tone, whose phase is removed ahead of the bank."""
    band_taps: Annotated[OddCount, Field(le=31)] = 1
    """Number of taps of an FIR filter that compensates the dispersion within each band, for long
    links. With 1 there is no such filter."""
    wavelength: Wavelength = from_link(DEFAULT_WAVELENGTH)
    """Wavelength of the optical carrier, which is used only to report the dispersion that was
    found."""

    def _acquire(self, samples: Array, context: Context) -> tuple[Tones, FrameTiming]:
        frame, tones = self.frame, BankTones(self.frame, samples, self.prototype)
        timing = find_frame(tones, self.label)
        tones.align(timing)
        if context.recording:
            context.trace("frame_share", frame_share(tones, timing))
        if self._pairs_mirrors:
            tones.images = mirror_images(tones, timing)
        if tones.images is not None:
            context.trace("iq_image_db", 10 * math.log10(np.mean(np.abs(tones.images) ** 2)))
        if self.band_taps > 1:
            tones.shorten(timing, self.band_taps)
        timing = retimed(tones, self._probed(tones, timing), first=True)
        context.trace(
            "band_delay_ns", 1e9 * (timing.starts - timing.starts.mean()) / frame.sample_rate
        )
        if len(frame.tones) > 1:
            context.trace("dispersion_ps_nm", 1e3 * timing.dispersion(frame, self.wavelength))
        return tones, timing

    @property
    def _pairs_mirrors(self) -> bool:
        return self.frame.pilot_db is None if self.iq_correction is None else self.iq_correction

    def _front_costs(self, layout: Layout) -> dict[str, Cost]:
        frame, rows, size = self.frame, 2 * len(self.frame.tones), 2 * self.frame.band_subcarriers
        taps = self.prototype.impulse_response(frame.bank_size)
        items = {"bank": PolyphaseBank(taps, frame.bank_size, frame.decimation).cost(layout)}
        if frame.shift:
            items["bank"] += COMPLEX_MULTIPLY * (2 * layout.sample_rate)
        samples, windows = rows * layout.sample_rate / frame.decimation, rows / frame.period
        kept = size * windows * layout.sample_rate
        if self._pairs_mirrors:
            items["iq_correction"] = COMPLEX_MULTIPLY_ADD * samples + storage(2 * rows)
        if self.band_taps > 1:
            items["band_fir"] = COMPLEX_MULTIPLY_ADD * self.band_taps * kept + storage(
                3 * rows * self.band_taps
            )
        items["oscillators"] = (COMPLEX_MULTIPLY + ADD) * kept
        # Each band's FIFO is as long as its FFT, which holds a symbol's worth of dispersion.
        memory = storage(4 * rows * size, frame.period / layout.sample_rate)
        return items | {"fft": fft_cost(size) * (kept / size) + memory}


class FullBandDemodulator(_Demodulator):
    """Conventional DFT-spread OFDM (DFT-S-OFDM) receiver, with one FFT over the full band.

    It takes the FFT Y of each symbol, applies the 2×2 equalizer W[k]·Y[k] to each subcarrier k if
    `one_tap` is set, and then despreads each band and recovers its phase. The frequency offset and
    the dispersion must have been removed. The input is two polarizations at the frame's sample
    rate. Row 2b + p of the output holds the data symbols of polarization p in the b-th band in use,
    as for `subband_demodulator`.

    >>> import intradyne as dy
    >>> link = dy.SubbandLink(fft_size=256, bands=2, frame_symbols=12, channel=[dy.Polarization()])
    >>> dy.Result.of(link.replace(receiver=[dy.FullBandDemodulator(one_tap=True)]).trial()).ber
    0.0
    """

    kind = "full_band_demodulator"

    one_tap: bool = False
    """Whether it equalizes each subcarrier itself, with a one-tap 2×2 matrix. Otherwise a butterfly
    equalizer must come before it."""
    step: Annotated[Number, Field(ge=0, le=1)] = 0.0
    """Step size of the polarization tracking: the fraction of the error that each update removes.
    Any value but 0 needs `one_tap`."""

    def output_layout(self, layout: Layout) -> Layout:
        if self.step and not self.one_tap:
            raise InputError(
                "there are no taps to track without one_tap; set one_tap, or a step of 0", "step"
            )
        return super().output_layout(layout)

    @property
    def _is_flat(self) -> bool:
        return not self.one_tap

    def _acquire(self, samples: Array, context: Context) -> tuple[Tones, FrameTiming]:
        tones, timing = WideTones(self.frame, samples), first_frame(self.frame, samples, self.label)
        if self.one_tap:
            return tones, retimed(tones, self._probed(tones, timing))
        # A butterfly has put the frame on whole samples.
        return tones, FrameTiming(np.full_like(timing.starts, np.round(np.median(timing.starts))))

    def _retimed(self, tones: Tones, timing: FrameTiming) -> FrameTiming:
        return retimed(tones, timing) if self.one_tap else timing

    def _front_costs(self, layout: Layout) -> dict[str, Cost]:
        frame = self.frame
        memory = storage(4 * frame.fft_size, frame.period / layout.sample_rate)
        return {"fft": fft_cost(frame.fft_size) * (2 * layout.sample_rate / frame.period) + memory}


class BandFrequencyOffset(FrequencyOffset):
    """Carrier frequency offset (CFO) estimation and compensation for multi-band OFDM.

    y[n] = x[n]·exp(−j2π·Δf·n/fs). Δf is estimated once, from the first training and the data next
    to it, as `subband_demodulator` does. The range is an eighth of a band. Input and output are two
    polarizations at the frame's sample rate fs, and the trace `frequency_offset` holds Δf.

    >>> import intradyne as dy
    >>> laser = dy.Laser(frequency_offset="100 MHz")
    >>> link = dy.SubbandLink(fft_size=256, bands=2, frame_symbols=12, channel=[laser])
    >>> stage = dy.BandFrequencyOffset(frame=link.frame).run(link.capture().signal)
    >>> round(stage.traces["frequency_offset"] / 1e6)
    100
    """

    kind = "band_frequency"

    frame: BandFrame = from_link()
    """Format of the multi-band OFDM signal: its FFT size, bands, training symbols and any pilot
    tone."""

    def estimate(self, signal: Signal) -> float:
        frame, finder = self.frame, SubbandDemodulator(frame=self.frame, name=self.label)
        symbols = frame.frame_symbols + frame.training_symbols + _PROBE_SYMBOLS
        samples = two_polarizations(signal.section(0, symbols * frame.period), frame, self.label)
        return finder._acquire(samples, Context())[1].offset * signal.sample_rate

    def output_layout(self, layout: Layout) -> Layout:
        check_input(layout, self.frame)
        return layout
