"""The step in which a link's loading and its blocks are fitted, on trials that no study scores."""

import threading
from abc import abstractmethod
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import Any, ClassVar, Self, cast

from intradyne.core.block import Block, Stage, needs_fitting
from intradyne.core.cautions import collecting
from intradyne.core.errors import InputError, LockError
from intradyne.core.identity import Identities
from intradyne.core.probe import CarrierRecord, ProbeTrial
from intradyne.metrics.record import AlignedRecord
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
            blocks = enumerate(getattr(self, field))
            for index, block in sorted(blocks, key=lambda pair: type(pair[1]).fit_order):
                if needs_fitting(block):
                    yield field, index

    def _with_fitted_blocks(self) -> Self:
        """Fit the chains in the signal's order. Blocks still to come run as they are."""
        link = self
        for field, index in self._unfitted_places():
            block = link._filled(getattr(link, field)[index])
            try:
                fitted = block.fitted_on(partial(link._probe, field, index))
            except LockError as error:
                raise InputError(
                    f"the trial that it is fitted on failed. {error}", f"{field}.{block.label}"
                ) from None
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
        line, received = list[Stage](), list[Stage]()
        with collecting():  # A probe's warnings are not those of the trial that set off the fit.
            signal, payload = link.capture(PROBE_SEED, number, line)
            record = link.align(link.receive(signal, received), payload)
        own = next(stage for stage in line + received if stage.name == _PROBED)
        return link._probe_trial(field, own, record, payload, received)

    def _probe_trial(
        self, field: str, own: Stage, record: AlignedRecord, payload: Any, received: list[Stage]
    ) -> ProbeTrial:
        """Return a trial as the block of stage `own` sees it. `received` are the receiver's."""
        assert own.input is not None
        carrier = None
        if field == "transmit_dsp":
            carrier = self._carrier_record(record, payload, received, own.role != "precoder")
        return ProbeTrial(own.input, own.signal, record.lanes, carrier)

    def _carrier_record(
        self, record: AlignedRecord, payload: Any, received: list[Stage], is_shaped: bool
    ) -> CarrierRecord | None:
        return None
