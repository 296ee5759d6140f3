"""The blocks between the two DSPs: the order in which they act, and what each of them is given."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import dropwhile
from typing import NamedTuple

from intradyne.channel.amplifier import Edfa
from intradyne.channel.attenuators import Attenuator, Splitter
from intradyne.channel.fibre import Fibre
from intradyne.channel.laser import Laser
from intradyne.channel.loop import Loop
from intradyne.channel.modulator import IqModulator, Modulator
from intradyne.channel.multiplexers import Multiplexer
from intradyne.channel.noise import NoiseLoading
from intradyne.channel.polarization import Polarization
from intradyne.channel.varying import Varying
from intradyne.core.block import Block, budget_after
from intradyne.core.budget import Budget
from intradyne.core.chain import Chain
from intradyne.core.noise_floor import NEGLIGIBLE_NOISE
from intradyne.core.signal import Layout

VARYING_LASER = "a laser inside a varying is taken for a laser"
"""The name of a correction."""

_GAINS = Attenuator, Splitter, Edfa
_BUDGETED = *_GAINS, Laser, IqModulator, Multiplexer, Fibre, Polarization, NoiseLoading
"""Blocks that leave the signal with the power that their budget states."""


class BlockPlace(NamedTuple):
    """A block of the line, taken out of any `loop` or `varying`."""

    name: str
    block: Block
    layout: Layout
    """Of its input."""
    before: Budget
    after: Budget
    """In a loop, `before` and `after` are those of the whole loop."""
    varying: Varying | None = None
    is_looped: bool = False

    @property
    def states(self) -> list[Block]:
        return self.varying.extremes if self.varying else [self.block]


def places(
    field: str, chain: Chain, layout: Layout, budget: Budget
) -> tuple[list[BlockPlace], Budget]:
    """Return those of a chain with that input, and the budget behind it."""
    found: list[BlockPlace] = []
    for (label, block), given in zip(chain.blocks.items(), chain.layouts(layout), strict=False):
        before, budget = budget, budget_after([block], budget)
        found += _unwrapped(BlockPlace(f"{field}.{label}", block, given, before, budget))
    return found, budget


def _unwrapped(place: BlockPlace) -> Iterator[BlockPlace]:
    block = place.block
    if isinstance(block, Varying):
        yield from _unwrapped(place._replace(block=block.block, varying=block))
        return
    yield place
    if isinstance(block, Loop) and block.laps:
        for label, inner in Chain(block.blocks).blocks.items():
            name = f"{place.name}.{label}"
            yield from _unwrapped(
                place._replace(name=name, block=inner, varying=None, is_looped=True)
            )


def nominal(block: Block) -> Block:
    """Return the block that a `varying` runs, and any other as it is."""
    return nominal(block.block) if isinstance(block, Varying) else block


def in_acting_order(blocks: tuple[Block, ...]) -> tuple[Block, ...]:
    """Put a laser that is listed ahead of its modulator behind it, with the gains that follow it.

    Light and drive reach a modulator by different ports, so both orders describe one transmitter.
    """
    kinds = list(map(nominal, blocks))
    laser = next((k for k, block in enumerate(kinds) if isinstance(block, Laser)), len(kinds))
    modulator = next((k for k, block in enumerate(kinds) if isinstance(block, Modulator)), -1)
    if modulator < laser:
        return blocks
    light = [k for k in range(laser, modulator) if isinstance(kinds[k], (Laser, *_GAINS))]
    drive = [k for k in range(modulator + 1) if k not in light]
    return *(blocks[k] for k in drive + light), *blocks[modulator + 1 :]


def is_modulator_behind_laser(blocks: Iterable[Block]) -> bool:
    behind = dropwhile(lambda block: not isinstance(block, Laser), map(nominal, blocks))
    return any(isinstance(block, Modulator) for block in behind)


def is_driven_in_volts(blocks: Iterable[Block]) -> bool:
    return any(isinstance(each, Modulator) and each.v_pi for each in map(nominal, blocks))


def is_circuit(block: Block) -> bool:
    """Circuits are known by an attribute, so that a link without one needn't import them."""
    return hasattr(type(block), "acquisition_words")


def sets_power(block: Block) -> bool:
    """Whether it brings the signal to a stated power."""
    if isinstance(block, Edfa):
        return block.output_power_dbm is not None
    if isinstance(block, Attenuator):
        return block.loss_db is None
    return isinstance(block, Laser)


def measures_power(block: Block) -> bool:
    return sets_power(block) or isinstance(block, NoiseLoading | Modulator)


def is_power_measured(blocks: Iterable[Block]) -> bool:
    return any(map(measures_power, map(nominal, blocks)))


def has_varying_laser(blocks: Iterable[Block]) -> bool:
    return any(isinstance(each, Varying) and isinstance(nominal(each), Laser) for each in blocks)


def is_noise_measured(line: Sequence[BlockPlace]) -> bool:
    """Whether a block that measures its input's power may find noise there that matters."""
    is_budget_exact = True
    for place in line:
        budget = place.after if place.is_looped else place.before
        if measures_power(place.block) and budget.noise_density:
            noise = budget.modes * budget.noise_density * place.layout.sample_rate
            # Half the limit, for a record's own scatter.
            if noise > NEGLIGIBLE_NOISE / 2 * budget.power or not is_budget_exact:
                return True
        is_budget_exact &= isinstance(place.block, _BUDGETED) and place.varying is None
    return False
