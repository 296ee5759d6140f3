"""The pilot tone of OFDM in bands: finding it, and taking its phase off the signal."""

import math
from typing import NamedTuple

import numpy as np

from intradyne.core.block import Block, from_link
from intradyne.core.cost import ADD, COMPLEX_ADD, COMPLEX_MULTIPLY, MULTIPLY, Cost, storage
from intradyne.core.errors import InputError, LockError
from intradyne.core.quantities import Bandwidth
from intradyne.core.signal import Array, Layout, Signal, as_complex
from intradyne.core.stream import Context
from intradyne.core.units import engineering
from intradyne.dsp.carrier.phase import ANGLE_COST
from intradyne.dsp.subband.sync import check_input, two_polarizations
from intradyne.modulation.frames.subband import BandFrame
from intradyne.operators.filtering import moving_sum, zero_extended
from intradyne.operators.rotation import rotate
from intradyne.operators.spectra import block_spectra, peak_position, running_median

PROBE_BLOCKS = 64
_LEAST_PROMINENCE = 2.0  # of a pilot's bin over the spectrum around it
_POLARIZATION_SAMPLES = 257  # of the filtered pilot: some 30 periods of the bandwidth
_SPAN = 1.5  # of the low-pass, in periods of its bandwidth


class PilotLine(NamedTuple):
    bin: float
    prominence: float
    share: float
    """Of the whole power."""


def probe_spectra(samples: Array, frame: BandFrame) -> Array:
    return block_spectra(samples[:, : PROBE_BLOCKS * frame.fft_size], frame.fft_size)


def strongest_line(spectra: Array, frame: BandFrame) -> PilotLine:
    """Look within a band of the carrier, for what stands out of the gap that the pilot sits in."""
    power = np.sum(np.abs(spectra) ** 2, axis=(0, 1), dtype=float) + 1e-30
    floor = running_median(power, 9)
    near = np.abs(np.fft.fftfreq(len(power), 1 / len(power))) <= frame.band_subcarriers
    best = int(np.argmax(np.where(near, (power - floor) * np.minimum(power / floor, 4), 0)))
    place = peak_position(np.log(power), best)
    return PilotLine(place, power[best] / floor[best], 1.5 * power[best] / power.sum())


class PilotTone(Block):
    """RF pilot-tone compensation of the frequency offset and phase noise of multi-band OFDM.

    y[n] = x[n]·exp(−j·arg p[n]), up to a constant phase, where p is the pilot tone after a Gaussian
    filter. The tone may be up to one band away from 0 Hz, as far as the sample rate leaves room.
    Both polarizations are combined, so a polarization rotation does not fade it. If the frame has
    no pilot tone, the block does nothing. Input and output are two polarizations at the frame's
    sample rate. The traces are `frequency_offset` and `phase`.
    Reference: Jansen et al., J. Lightw. Technol. 26, 6 (2008).

    >>> import intradyne as dy
    >>> bands = {"fft_size": 256, "band_subcarriers": 32, "bands": 6, "frame_symbols": 12}
    >>> laser = dy.Laser(frequency_offset="500 MHz")
    >>> link = dy.SubbandLink(**bands, centre_gap=16, pilot_db=-12, channel=[laser])
    >>> stage = dy.PilotTone(frame=link.frame).run(link.capture().signal)
    >>> round(stage.traces["frequency_offset"] / 1e9, 1)
    0.5
    """

    kind = "pilot_tone"

    frame: BandFrame = from_link()
    """Format of the multi-band OFDM signal: its FFT size, bands, training symbols and any pilot
    tone."""
    bandwidth: Bandwidth = 120e6
    """Full 3 dB width of the filter that extracts the pilot tone. A wider filter follows more phase
    noise, and passes more additive noise."""

    def apply(self, signal: Signal, context: Context) -> Array:
        frame, step = self.frame, self._decimation
        if frame.pilot_db is None:
            return signal.samples
        samples = two_polarizations(signal, frame, self.label)
        line = strongest_line(probe_spectra(samples, frame), frame)
        if line.prominence < _LEAST_PROMINENCE:
            reach = engineering(frame.band_subcarriers * frame.spacing, "Hz", 3)
            cause = "Is this the study that was played, and the right sample rate?"
            raise LockError(self.label, f"no frame was found: no pilot within {reach}. {cause}")
        advance = 2 * np.pi * line.bin / frame.fft_size
        pilot = _along_its_polarization(self._low_pass(samples, advance))
        turns = np.angle(np.sum(pilot[:, 1:] * pilot[:, :-1].conj(), axis=0)) + advance * step
        knots = np.concatenate([[0], np.cumsum(turns[:-1])])
        phase = (knots[:, None] + np.outer(turns / step, np.arange(step))).ravel()[: signal.length]
        offset = float(turns.mean()) / (2 * np.pi * step) * signal.sample_rate
        context.trace("frequency_offset", offset)
        context.extend_trace("phase", (knots - turns.mean() * np.arange(len(knots)))[None])
        return rotate(samples, phase, -1.0)

    def output_layout(self, layout: Layout) -> Layout:
        frame = self.frame
        check_input(layout, frame)
        widest, narrowest = 2 * frame.pilot_gap * frame.spacing, frame.spacing / 16
        if frame.pilot_db is not None and not narrowest <= self.bandwidth <= widest:
            limits = (engineering(each, "Hz", 3) for each in (narrowest, widest))
            raise InputError("must be from {} to the gap's {}".format(*limits), "bandwidth")
        return layout

    def cost(self, layout: Layout) -> Cost:
        if self.frame.pilot_db is None:
            return Cost()
        taps, rate = len(self._taps), layout.sample_rate
        # Two rotations of each mode, and a comb filter that decimates with adders alone.
        fast = 2 * (2 * COMPLEX_MULTIPLY + 2 * COMPLEX_ADD) + 2 * ADD
        slow = 4 * taps * (MULTIPLY + ADD) + 8 * COMPLEX_MULTIPLY + ANGLE_COST
        waiting = taps * self._decimation / 2
        return fast * rate + slow * (rate / self._decimation) + storage(4 * waiting, waiting / rate)

    @property
    def _decimation(self) -> int:
        return max(int(self.frame.sample_rate / self.bandwidth / 8), 1)

    @property
    def _taps(self) -> Array:
        """A Gaussian, which follows a wandering phase without ringing."""
        width = self.bandwidth * self._decimation / self.frame.sample_rate
        half = math.ceil(_SPAN / 2 / width)
        return np.exp(-((np.pi * width * np.arange(-half, half + 1)) ** 2) / (2 * math.log(2)))

    def _low_pass(self, samples: Array, advance: float) -> Array:
        """Return the band around the pilot at every `_decimation`th sample, up to the end."""
        step = self._decimation
        count = -(-samples.shape[1] // step)
        cells = zero_extended(samples, -step, (count + 2) * step).reshape(2, -1, step)
        lags = np.arange(-step, step)
        triangle = as_complex((1 - np.abs(lags) / step) * np.exp(-1j * advance * lags))
        halves = cells @ triangle.reshape(2, step).T
        slow = (halves[:, :-1, 0] + halves[:, 1:, 1]) * np.exp(
            -1j * advance * step * np.arange(count + 1)
        )
        half = len(self._taps) // 2
        return np.array([np.convolve(row, self._taps)[half : half + len(row)] for row in slow])


def _along_its_polarization(pilot: Array) -> Array:
    """Project out the noise across the pilot, which would make its summed phase wander."""
    x, y = pilot
    cross = x * y.conj()
    stokes = np.array([(np.abs(x) ** 2 - np.abs(y) ** 2) / 2, cross.real, cross.imag])
    s1, s2, s3 = means = moving_sum(stokes, _POLARIZATION_SAMPLES)
    s0, cross = np.linalg.norm(means, axis=0), s2 + 1j * s3
    return np.array([(s0 + s1) * x + cross * y, cross.conj() * x + (s0 - s1) * y])
