"""IQ correction over the full band, for the receivers of OFDM that have no filter bank."""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from intradyne.core.block import Block, from_link
from intradyne.core.cost import ADD, MULTIPLY, Cost, storage
from intradyne.core.quantities import OddCount
from intradyne.core.signal import Array, Layout, Signal, as_complex
from intradyne.core.stream import Context
from intradyne.dsp.banks.prototypes import Prototype
from intradyne.dsp.subband.equalizer import mirror_images
from intradyne.dsp.subband.sync import check_input, find_frame, two_polarizations
from intradyne.dsp.subband.tones import BankTones
from intradyne.modulation.frames.subband import BandFrame


class BandIqCorrection(Block):
    """IQ imbalance and skew correction for multi-band OFDM, by a real FIR filter on each Q.

    The output is (I − g·Q) + j·(h ∗ Q). The first training gives the image coefficient w of each
    band, as in `subband_demodulator`, and H(f) + j·g is fitted to (1 + w)/(1 − w). Put it ahead of
    `band_frequency`, as removing a frequency offset moves the images. Input and output are two
    polarizations at the frame's sample rate. The trace `iq_image_db` is the power of the images
    ahead of the correction.

    >>> import intradyne as dy
    >>> front_end = [dy.CoherentFrontEnd(iq_imbalance_db=1)]
    >>> link = dy.SubbandLink(fft_size=256, bands=2, frame_symbols=12, front_end=front_end)
    >>> stage = dy.BandIqCorrection(frame=link.frame).run(link.capture().signal)
    >>> round(stage.traces["iq_image_db"])
    -25
    """

    kind = "band_iq_correction"

    frame: BandFrame = from_link()
    """Format of the multi-band OFDM signal: its FFT size, bands, training symbols and any pilot
    tone."""
    taps: Annotated[OddCount, Field(le=31)] = 7
    """Number of taps of the FIR filter on Q. One tap corrects the imbalance, but not the skew."""

    def apply(self, signal: Signal, context: Context) -> Array:
        frame = self.frame
        head = signal.section(0, (frame.frame_symbols + frame.training_symbols + 6) * frame.period)
        tones = BankTones(frame, two_polarizations(head, frame, self.label), Prototype())
        timing = find_frame(tones, self.label)
        images = mirror_images(tones, timing)
        if images is None:
            return signal.samples
        context.trace("iq_image_db", 10 * math.log10(np.mean(np.abs(images) ** 2)))
        frequencies = frame.centres / frame.fft_size + timing.offset
        rows = []
        for row, own in zip(signal.samples, images.T, strict=True):
            fir, leak = self._fitted(frequencies, own)
            rows.append(row.real - leak * row.imag + 1j * np.convolve(row.imag, fir, "same"))
        return as_complex(np.array(rows))

    def _fitted(self, frequencies: Array, images: Array) -> tuple[Array, float]:
        """Return h and g. What the bands leave open stays as in a perfect receiver."""
        delays = np.arange(self.taps) - self.taps // 2
        basis = np.exp(-2j * np.pi * np.outer(frequencies, delays))
        basis = np.column_stack([basis, np.full(len(basis), 1j)])
        change = 2 * images / (1 - images)
        rails = np.vstack([basis.real, basis.imag]), np.concatenate([change.real, change.imag])
        weights = np.linalg.lstsq(*rails, rcond=0.05)[0]
        return weights[:-1] + (delays == 0), float(weights[-1])

    def output_layout(self, layout: Layout) -> Layout:
        check_input(layout, self.frame)
        return layout

    def cost(self, layout: Layout) -> Cost:
        """The fit is made once, and isn't counted."""
        operations = (self.taps + 1) * MULTIPLY + self.taps * ADD
        memory = storage(6 * self.taps, self.taps / 2 / layout.sample_rate)
        return operations * (2 * layout.sample_rate) + memory
