"""A transmitter's digital blocks, on the symbols and on the shaped samples."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from intradyne.core.block import Block, Stage, budget_after, role_of
from intradyne.core.budget import Budget
from intradyne.core.chain import Chain, part_of
from intradyne.core.errors import InputError
from intradyne.core.random import RandomStream
from intradyne.core.signal import Layout, Signal

FIELD = "transmit_dsp"


class TransmitDsp:
    """Blocks whose role is `precoder` get the symbols, and the others the waveform."""

    def __init__(
        self,
        blocks: tuple[Block, ...],
        settings: Mapping[str, Any],
        waveform: Layout,
        symbols: Layout | None,
    ) -> None:
        with InputError.within(FIELD):
            chain = Chain(blocks, **settings, transmits=True)
            precoders = [k for k, block in chain.blocks.items() if role_of(block) == "precoder"]
            if precoders and symbols is None:
                raise InputError("only a single carrier has symbols to precode", precoders[0])
            if precoders != list(chain.blocks)[: len(precoders)]:
                raise InputError("a precoder works ahead of the pulse; put it first", precoders[-1])
            self._precoders = part_of(chain, precoders)
            self._shapers = part_of(chain, list(chain.blocks)[len(precoders) :])
            if symbols and self._precoders.layouts(symbols)[-1] != symbols:
                raise InputError("a precoder must keep the modes and the rate", precoders[-1])
            self.layouts = self._shapers.layouts(waveform)
            """Of the shaped waveform, and then of each block's output."""
            if self.layouts[-1].modes != waveform.modes:
                raise InputError("must keep the number of modes; remove the block that changes it")
        self._symbols, self._blocks = symbols or waveform, list(chain.blocks.values())

    def precoded(self, symbols: Signal, random: RandomStream, stages: list[Stage] | None) -> Signal:
        return _periodic(self._precoders, symbols, random, stages)

    def processed(
        self, samples: Signal, random: RandomStream, stages: list[Stage] | None
    ) -> Signal:
        return _periodic(self._shapers, samples, random, stages)

    def budget(self, before: Budget) -> Budget:
        after = budget_after(self._blocks, before)
        return after._replace(transmit_dispersion=after.dispersion - before.dispersion)

    @property
    def parts(self) -> list[tuple[Chain, Layout]]:
        """The precoders and the other blocks, each with its input."""
        return [(self._precoders, self._symbols), (self._shapers, self.layouts[0])]


@lru_cache(maxsize=64)
def without_blocks(waveform: Layout) -> TransmitDsp:
    """Most links have none, and the points of a sweep then share one."""
    return TransmitDsp((), {}, waveform, None)


def _periodic(
    chain: Chain, signal: Signal, random: RandomStream, stages: list[Stage] | None
) -> Signal:
    """Run blocks on one period of a periodic signal, so that their output loops without a seam."""
    for label, block in chain.blocks.items():
        alone = part_of(chain, [label])
        if type(block).acquire is Block.acquire:  # It takes the record whole, as one period.
            signal = alone(signal, random, stages)
            continue
        # A block that streams has settled by the second period, and still has input in the third.
        process = alone.stream(random, stages)
        parts = [process(signal, last) for last in (False, False, True)]
        samples = np.concatenate([part.samples for part in parts if part.length], axis=1)
        length = round(signal.length * parts[0].sample_rate / signal.sample_rate)
        middle = parts[0].with_samples(samples[:, length : 2 * length])
        signal = middle.with_noise_floor(parts[0].noise_floor)
    return signal
