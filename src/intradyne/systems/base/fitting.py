"""The step in which a link's loading and its blocks are fitted, on trials that no study scores."""

import threading
from abc import abstractmethod
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import ClassVar, Self, cast

from intradyne.core.block import Block, Stage, needs_fitting
from intradyne.core.errors import InputError, LockError
from intradyne.core.identity import Identities
from intradyne.core.probe import ProbeTrial
from intradyne.systems.base.aligning import AligningLink

PROBE_SEED = 2**62
"""Far from any seed that a study picks, so that nothing is fitted to the noise it is scored on."""

_PROBED = "probed"
_MOST_KEPT = 256
_KEPT: dict[tuple[str, str], "FittedLink"] = {}
_LOCK = threading.RLock()


class FittedLink(AligningLink):
    """Runs as its `_fitted` twin. That is worked out once in each process, when it is first run."""

    chain_fields: ClassVar[tuple[str, ...]]
    """The fields that hold blocks, in the signal's order."""

    @abstractmethod
    def _filled(self, block: Block) -> Block:
        """Return a block with what it can take from the link."""

    def receiver_only_fields(self) -> frozenset[str]:
        # A block ahead of the receiver is fitted on what this very receiver puts out.
        is_shared = all(field in self.receiver_fields for field, _ in self._unfitted_places())
        return self.receiver_fields if is_shared else frozenset()

    @cached_property
    def _fitted(self) -> Self:
        link = self._loaded()
        return (
            link._kept("blocks", link._with_fitted_blocks) if any(link._unfitted_places()) else link
        )

    def _loaded(self) -> Self:
        """Return the link with the formats that a probe chooses, if it leaves them to one."""
        return self

    def _kept(self, step: str, fit: Callable[[], Self]) -> Self:
        """Fit only once, although a worker gets a new copy of the link with each batch."""
        key = step, Identities().digest(self)
        with _LOCK:
            if key not in _KEPT:
                _KEPT[key] = fit()
                if len(_KEPT) > _MOST_KEPT:
                    del _KEPT[next(iter(_KEPT))]
            return cast(Self, _KEPT[key])

    def _unfitted_places(self) -> Iterator[tuple[str, int]]:
        for field in self.chain_fields:
            for index, block in enumerate(getattr(self, field)):
                if needs_fitting(block):
                    yield field, index

    def _with_fitted_blocks(self) -> Self:
        """Fit the blocks in the signal's order. Those still to come run as they are."""
        link = self
        for field, index in self._unfitted_places():
            block = link._filled(getattr(link, field)[index])
            try:
                fitted = block.fitted_on(partial(link._probe, field, index))
            except LockError as error:
                raise InputError(f"its probe failed. {error}", f"{field}.{block.label}") from None
            if not isinstance(fitted, Block):
                found = type(fitted).__name__
                raise InputError(f"fitted_on must return a block, not {found}", block.label)
            link = link._with_block(field, index, fitted)
        return link

    def _with_block(self, field: str, index: int, block: Block) -> Self:
        blocks = list(getattr(self, field))
        blocks[index] = block
        link = self.replace(**{field: blocks})
        vars(link)["_fitted"] = link  # It is not to be fitted again.
        return link

    def _probe(self, field: str, index: int, block: Block, number: int) -> ProbeTrial:
        link = self._with_block(field, index, block.model_copy(update={"name": _PROBED}))
        stages: list[Stage] = []
        signal, payload = link.capture(PROBE_SEED, number, stages)
        record = link.align(link.receive(signal, stages), payload)
        own = next(stage for stage in stages if stage.name == _PROBED)
        assert own.input is not None
        return ProbeTrial(own.input, own.signal, record.lanes)
