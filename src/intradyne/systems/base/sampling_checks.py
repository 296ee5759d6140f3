"""Set-ups whose numbers depend on the simulation's sample rate. Each check yields its warnings."""

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from intradyne.channel.amplifier import Edfa
from intradyne.channel.attenuators import Attenuator, Splitter
from intradyne.channel.converters import Adc, Dac
from intradyne.channel.electrical_filter import ElectricalFilter
from intradyne.channel.fibre import Fibre
from intradyne.channel.front_end import CoherentFrontEnd
from intradyne.channel.intensity_modulators import ChirpedModulator, MachZehnder
from intradyne.channel.laser import Laser
from intradyne.channel.loop import Loop
from intradyne.channel.modulator import Modulator
from intradyne.channel.multiplexers import Demultiplexer, Multiplexer
from intradyne.channel.noise import NoiseLoading
from intradyne.channel.photodiode import Photodiode
from intradyne.channel.polarization import Polarization
from intradyne.core.block import Block
from intradyne.core.signal import Array
from intradyne.core.units import engineering, to_db
from intradyne.modulation.pulses import Pulse
from intradyne.systems.base.line import BlockPlace

_MOST_FOLDED = 5e-4  # of the power, which costs about 0.1 dB at an SNR of 16 dB
_MOST_CONVERTER_NOISE = 0.01  # of the link's other noise, which is 0.04 dB
_MOST_ALIASES = 0.025  # of the link's noise, which is 0.1 dB
_FAINTEST_ALIASES = 1e-4  # of the signal; a modulator's own distortion hides less


class SentSpectrum(NamedTuple):
    """Of one sender's waveform, at rising frequencies."""

    frequencies: Array
    powers: Array

    def beyond(self, offset: float, sample_rate: float) -> float:
        """Return the share of the power that lies outside the band, when moved by `offset`."""
        is_outside = np.abs(self.frequencies + offset) > sample_rate / 2
        return float(self.powers[is_outside].sum() / self.powers.sum())

    def filtered(self, response: Callable[[Array], Array]) -> "SentSpectrum":
        return self._replace(powers=self.powers * np.abs(response(self.frequencies)) ** 2)

    def squared(self) -> "SentSpectrum":
        """Return that of the square of a real waveform, on a coarser grid."""
        top = float(np.abs(self.frequencies).max())
        powers = np.histogram(self.frequencies, 256, (-top, top), weights=self.powers)[0]
        return SentSpectrum(np.arange(-255, 256) * top / 128, np.convolve(powers, powers))

    @property
    def rms_frequency(self) -> float:
        return float(np.sqrt(np.average(self.frequencies**2, weights=self.powers)))


@lru_cache(maxsize=16)
def pulse_spectrum(pulse: Pulse, symbol_rate: float, sample_rate: float) -> SentSpectrum:
    frequencies = (np.arange(-2048, 2048) + 0.5) / 4096 * sample_rate
    return SentSpectrum(frequencies, pulse.spectrum(frequencies / symbol_rate) ** 2)


def folded_band(line: Sequence[BlockPlace], spectrum: SentSpectrum) -> Iterator[str]:
    """Follow the lasers' offsets. What wraps round the band is harmless until it is filtered."""
    low, high = 0.0, 0.0  # The offsets between which the signal stays.
    centres: tuple[float, ...] = (0.0,)
    for place in line:
        block, bands = place.block, [(place.layout.sample_rate, centres)]
        if isinstance(block, Multiplexer):
            centres = min(block.offsets), max(block.offsets)
            bands.append((block.sample_rate, centres))
        if (low or high) and not all(map(_is_flat, place.states)):
            folded, offset, rate = max(
                (spectrum.beyond(centre + each, rate) - spectrum.beyond(centre, rate), each, rate)
                for rate, around in bands
                for centre in around
                for each in (low, high)
            )
            if folded > _MOST_FOLDED:
                yield (
                    f"At {place.name} the signal is {engineering(abs(offset), 'Hz', 3)} off "
                    f"centre, so {100 * folded:.2g} % of its power lies beyond the "
                    f"±{engineering(rate / 2, 'Hz', 3)} that is simulated, and the band folds. "
                    "Oversample more, as with samples_per_symbol or a dac's sample_rate."
                )
                return
        if isinstance(block, Photodiode | Adc):
            return
        if isinstance(block, Demultiplexer):
            centres = (0.0,)
        shifts = list(map(_shift, place.states))
        low, high = low + min(shifts), high + max(shifts)


def _shift(block: Block) -> float:
    if isinstance(block, CoherentFrontEnd):
        return -block.lo_offset
    return block.frequency_offset if isinstance(block, Laser) else 0.0


def _is_flat(block: Block) -> bool:
    """Whether it treats all frequencies alike."""
    if isinstance(block, Fibre):
        return not (block.length and (block.dispersion or block.dispersion_slope or block.pmd))
    if isinstance(block, Polarization):
        return not block.dgd
    if isinstance(block, Adc | Dac):
        return not (block.bandwidth or block.sample_rate or block.clock_offset_ppm or block.jitter)
    if isinstance(block, CoherentFrontEnd):
        return not block.iq_skew
    flat = Laser, Modulator, NoiseLoading, Attenuator, Splitter, Edfa, Loop, Photodiode
    return isinstance(block, flat)


def aliased_field(line: Sequence[BlockPlace], spectrum: SentSpectrum) -> Iterator[str]:
    """Estimate the error where the field behind an intensity modulator outgrows the band.

    For a swing x the field has the term (1 + α²)·x²/8, which is twice as wide as x. A photodiode
    takes it out again, aliased or not, unless dispersion has acted on it at the wrong frequency.
    """
    for index, place in enumerate(line):
        block = place.block
        if isinstance(block, ElectricalFilter | Dac):
            spectrum = spectrum.filtered(block.response)
        if not isinstance(block, MachZehnder | ChirpedModulator) or not spectrum.powers.any():
            continue
        diode = next((each for each in line[index:] if isinstance(each.block, Photodiode)), None)
        if diode is None:
            return
        rate, curve, products = (
            diode.layout.sample_rate,
            diode.before.dispersion_curve,
            spectrum.squared(),
        )
        folded = (products.frequencies + rate / 2) % rate - rate / 2
        errors = np.abs(curve.response(products.frequencies) - curve.response(folded)) ** 2
        # Only what lands on the signal counts.
        errors *= np.interp(folded, *spectrum, left=0, right=0) / spectrum.powers.max()
        strength = ((1 + block.chirp**2) * place.after.modulation_index) ** 2 / 8
        error = strength * float(np.average(errors, weights=products.powers))
        if error > max(_MOST_ALIASES * _noise_over_signal(line, spectrum), _FAINTEST_ALIASES):
            yield (
                f"The field behind {place.name} is wider than the simulation's "
                f"{engineering(rate, 'S/s')}, so the fibre disperses its aliases, which adds an "
                f"error about {-to_db(error):.0f} dB below the signal. Oversample more: raise "
                "samples_per_symbol, or in a dmt or dfma link the oversampling behind a dac."
            )
        return


def unclocked_converters(
    line: Sequence[BlockPlace], spectrum: SentSpectrum, symbol_rate: float | None
) -> Iterator[str]:
    """`symbol_rate` is given if the waveform's own rate is only a setting of the simulation."""
    real_rate = line[0].layout.sample_rate if line and symbol_rate is None else None
    for place in line:
        block, rate = place.block, place.layout.sample_rate
        if not isinstance(block, Adc | Dac):
            continue
        if isinstance(block, Adc):
            is_unclocked = not block.sample_rate and rate != real_rate
            real_rate = block.sample_rate or real_rate
            cure = "Give it the sample_rate and the bandwidth of the real converter."
        else:
            # Two samples per symbol and a higher sample_rate is the way to oversample behind one.
            is_oversampled = rate > 2 * (symbol_rate or rate)
            is_raised = block.sample_rate is None or (is_oversampled and block.sample_rate > rate)
            is_unclocked = is_raised and symbol_rate is not None
            cure = (
                "Give it the real converter's sample_rate, at or below that; or keep 2 samples per "
                "symbol, and oversample behind it with a higher sample_rate."
            )
        rail_power = place.before.power / (2 * place.before.modes)
        # It is judged at two samples per symbol, so that oversampling can't hide its noise.
        noise = block.own_noise(rail_power, spectrum.rms_frequency) / 2
        if is_unclocked and noise > _MOST_CONVERTER_NOISE * _noise_over_signal(line, spectrum):
            yield (
                f"{place.name} quantises at the simulation's {engineering(rate, 'S/s')}, so each "
                f"doubling of the oversampling takes 3 dB from its noise. {cure}"
            )


def _noise_over_signal(line: Sequence[BlockPlace], spectrum: SentSpectrum) -> float:
    end, width = line[-1].after, spectrum.rms_frequency * 12**0.5
    return float(end.modes * end.noise_density * width / (end.power or 1.0))
