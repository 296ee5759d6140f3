"""Links that choose their formats and powers from a probe."""

from abc import abstractmethod
from functools import cached_property, lru_cache
from typing import Annotated, Self, cast

from pydantic import Field

from intradyne.core.errors import InputError
from intradyne.core.link import Link
from intradyne.core.quantities import Number
from intradyne.core.tally import Tally
from intradyne.metrics.result import Result

_PROBE_SEED = 2**62  # no study's own noise, which a loading must not be fitted to


class LoadingLink(Link):
    """A subclass says how it is loaded, and then runs as its `_active` link."""

    loading_ber: Annotated[Number, Field(gt=0, le=0.1)] | None = None
    """Load bits and power for this BER, from a probe that the default receiver measures."""

    @abstractmethod
    def loaded(
        self, ber: float = 1e-3, measured: Result | None = None, *, keep_rate: bool = False
    ) -> Self:
        """Return the link with the formats and powers that carry the most at `ber`."""

    def _probed(self, symbols: int, per_trial: int) -> Result:
        """Simulate until each lane has that many symbols."""
        trials = range(-(-symbols // per_trial))
        tally = sum((self.trial(_PROBE_SEED, number) for number in trials), Tally())
        if not tally.lanes:
            raise InputError(f"its probe failed. {next(iter(tally.lock_failures))}", "loading_ber")
        return Result.of(tally)

    @property
    def _active(self) -> Self:
        return self if self.loading_ber is None else self._loaded

    @cached_property
    def _loaded(self) -> Self:
        # Links that share a propagation may differ in these fields, so the loading ignores them.
        fields, own = type(self).model_fields, self.receiver_fields
        defaults = {name: fields[name].get_default(call_default_factory=True) for name in own}
        link = cast(Self, _shared_loading(self.replace(**defaults)))
        return link.replace(**{name: getattr(self, name) for name in own})


@lru_cache(maxsize=256)
def _shared_loading(link: LoadingLink) -> LoadingLink:
    assert link.loading_ber is not None
    return link.loaded(link.loading_ber)
