"""The DC offset and the IQ imbalance of OFDM in bands."""

import math

import numpy as np

from intradyne.core.block import Block, from_link
from intradyne.core.cost import ADD, COMPLEX_ADD, MULTIPLY, Cost, storage
from intradyne.core.signal import Array, Layout, Signal
from intradyne.core.stream import Context, Step, unchanged
from intradyne.dsp.subband.pilot_tone import PROBE_BLOCKS, probe_spectra, strongest_line
from intradyne.dsp.subband.sync import check_input, two_polarizations
from intradyne.modulation.frames.subband import BandFrame
from intradyne.operators.rails import mix_rails


class BandFrontEnd(Block):
    """DC offset removal for multi-band OFDM, and with a pilot tone also IQ imbalance correction.

    y = (x − m) − w·(x − m)*, where m is a mode's DC offset and w its image coefficient. Unlike
    `dc_removal` and `gram_schmidt`, it preserves a subcarrier or a pilot tone that lies at 0 Hz.
    Without a pilot tone, w is 0 and the IQ correction is left to the bands. Input and output are
    two polarizations at the frame's sample rate. The trace `dc_offset` holds m.

    >>> import intradyne as dy
    >>> link = dy.SubbandLink(fft_size=256, bands=2, frame_symbols=12)
    >>> signal = link.capture().signal
    >>> offset = signal.with_samples(signal.samples / signal.power**0.5 + 0.5)
    >>> found = dy.BandFrontEnd(frame=link.frame).run(offset).traces["dc_offset"]
    >>> [round(abs(each), 1) for each in found.tolist()]
    [0.5, 0.5]
    """

    kind = "band_front_end"

    frame: BandFrame = from_link()
    """Format of the multi-band OFDM signal: its FFT size, bands, training symbols and any pilot
    tone."""

    def acquire(self, signal: Signal, context: Context) -> Step:
        frame = self.frame
        two_polarizations(signal.section(0, PROBE_BLOCKS * frame.period), frame, self.label)
        means, images = signal.samples.mean(axis=1, keepdims=True), np.zeros((2, 1))
        if frame.pilot_db is None:
            # The tone at 0 Hz leaves a mean of its own, of about this power.
            chance = signal.power * frame.period / (signal.length * frame.tones.size)
            means *= np.sum(np.abs(means) ** 2) > 8 * chance
        else:
            head = signal.samples[:, : PROBE_BLOCKS * frame.fft_size] - means
            spectra = probe_spectra(head / np.float32(math.sqrt(signal.power)), frame)
            line = strongest_line(spectra, frame)
            means *= abs(line.bin) > 0.5 and line.share > frame.pilot_share / 3
            images = _images(spectra)
            context.trace("iq_image_db", 10 * math.log10(np.mean(np.abs(images) ** 2) + 1e-12))
        context.trace("dc_offset", means[:, 0])
        if not (means.any() or images.any()):
            return unchanged
        # Out comes x − w·conj(x), once the mean is gone.
        columns = np.hstack([1 - images, 1j * (1 + images), images * means.conj() - means])
        affine = np.stack([columns.real, columns.imag], axis=1)
        return lambda samples, last: mix_rails(samples, affine)

    def output_layout(self, layout: Layout) -> Layout:
        check_input(layout, self.frame)
        return layout

    def cost(self, layout: Layout) -> Cost:
        balance = (3 * MULTIPLY + ADD) * (self.frame.pilot_db is not None)
        return (2 * COMPLEX_ADD + balance) * (2 * layout.sample_rate) + storage(10)


def _images(spectra: Array) -> Array:
    """Return each mode's w in x = s + w·conj(s), from how lines correlate with their mirrors."""
    lines, mirrors = spectra[..., 3:-2], spectra[..., -3:2:-1]
    products = np.sum(lines * mirrors, axis=(1, 2), dtype=complex)
    energies = np.sum(np.abs(lines) ** 2, axis=(1, 2), dtype=float) + 1e-30
    return np.asarray(products / (2 * energies))[:, None]
