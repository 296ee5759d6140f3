"""Links that choose their formats and powers from a probe."""

from abc import abstractmethod
from typing import Annotated, Self

from pydantic import Field

from intradyne.core.errors import InputError
from intradyne.core.quantities import Number
from intradyne.core.tally import Tally
from intradyne.metrics.result import Result
from intradyne.systems.base.fitting import PROBE_SEED, FittedLink

_UNCODED = {"code": None, "matcher": None}


class LoadingLink(FittedLink):
    """A subclass says how it is loaded."""

    loading_ber: Annotated[Number, Field(gt=0, le=0.1)] | None = None
    """Target BER of adaptive bit and power loading, from a probe that the default receiver
    measures. Without it there is no loading."""

    @abstractmethod
    def loaded(
        self, ber: float = 1e-3, measured: Result | None = None, *, keep_rate: bool = False
    ) -> Self:
        """Return the link with the formats and powers that carry the most at `ber`."""

    def _probed(self, symbols: int, per_trial: int) -> Result:
        """Simulate until each lane has that many symbols."""
        # The user's data is for the loaded link, and may not fit this one.
        link, trials = (
            self.replace(data=None, prbs=None, **_UNCODED),
            range(-(-symbols // per_trial)),
        )
        tally = sum((link.trial(PROBE_SEED, number) for number in trials), Tally())
        if not tally.lanes:
            cause = next(iter(tally.lock_failures))
            raise InputError(f"the trials that measure the SNR failed. {cause}", "loading_ber")
        return Result.of(tally)

    @property
    def _is_loading(self) -> bool:
        return self.loading_ber is not None

    def _load(self) -> Self:
        assert self.loading_ber is not None
        return self.loaded(self.loading_ber)

    def _loaded(self) -> Self:
        if not self._is_loading:
            return self
        # Links that share a propagation may differ in these fields, so the loading ignores them.
        fields, own = type(self).model_fields, self.receiver_fields
        defaults = {name: fields[name].get_default(call_default_factory=True) for name in own}
        plain = self.replace(**defaults, **_UNCODED)
        link = plain._kept("loading", plain._load)
        return link.replace(**{name: getattr(self, name) for name in (*own, *_UNCODED)})
