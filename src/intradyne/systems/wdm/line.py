"""What follows from a WDM link's keys: its sample rates, budgets and tuned carriers."""

from functools import cached_property
from typing import Any

import numpy as np

from intradyne.channel.multiplexers import Demultiplexer, Multiplexer
from intradyne.core.block import budget_after
from intradyne.core.budget import Budget
from intradyne.core.chain import Chain
from intradyne.core.errors import InputError
from intradyne.core.signal import Layout
from intradyne.core.units import engineering, from_db
from intradyne.systems.base.line import VARYING_LASER, has_varying_laser, is_power_measured
from intradyne.systems.base.senders import check_span
from intradyne.systems.coherent_receiver import noisy_carrier
from intradyne.systems.wdm.checks import missing_crosstalk, uncentred_carrier
from intradyne.systems.wdm.keys import WdmKeys, wdm_receiver
from intradyne.systems.wdm.plan import carrier_budget, default_line_rate
from intradyne.systems.wdm.tuned import TunedCarrier


class WdmLine(WdmKeys):
    def corrections(self) -> list[str]:
        names = super().corrections()
        if (self.comb or self.shared_modulators) and has_varying_laser(self.transmitter):
            names.append(VARYING_LASER)
        return names

    def setup_warnings(self) -> list[str]:
        warnings = [*super().setup_warnings(), *self._crosstalk_warnings]
        if self.receiver == wdm_receiver():
            rate = self._shown.carrier.lowest.symbol_rate
            warnings += uncentred_carrier(rate, self.transmitter, self.front_end)
        return warnings

    def _slot(self, number: int) -> tuple[float, float]:
        """Return the middles of the gaps below and above a carrier, from its own centre."""
        edges = [-np.inf, np.inf]
        for end, side in enumerate((-1, 1)):
            if 0 <= (other := number + side) < len(self.carriers):
                wider = self._carriers[number].symbol_rate - self._carriers[other].symbol_rate
                edges[end] = (self._offsets[other] - self._offsets[number] + side * wider / 2) / 2
        return edges[0], edges[1]

    @cached_property
    def _measures_neighbours(self) -> bool:
        return len(self.carriers) > 1 and is_power_measured(self.front_end)

    def _receiver_noise(self, number: int) -> float:
        if self.receiver_snr_db is None:
            return 0.0
        power = self._budget.power * self._shares[number] / self.modes
        return power / (self._carriers[number].symbol_rate * from_db(self.receiver_snr_db))

    def _arrival(self, number: int) -> Budget:
        """Return a carrier's part of the budget, as if nothing had been pre-compensated."""
        return carrier_budget(self._budget, self._offsets[number], self._shares[number])

    @cached_property
    def _arrivals(self) -> dict[int, Budget]:
        """What the front end of each tuned carrier gets."""
        arrivals = {}
        for number in self._tuned_numbers:
            arrival = self._arrival(number)
            own_noise = self._sent.noise_density * arrival.power / self._sent.power
            arrival = arrival.amplified(1, own_noise + self._receiver_noise(number))
            added = self._transmit_dsp(self._modulators[number]).budget(self._unit_budget)
            arrival = arrival.dispersed(added.dispersion, added.dispersion_slope)
            arrivals[number] = arrival._replace(transmit_dispersion=added.dispersion)
        return arrivals

    @cached_property
    def _tuned(self) -> list[TunedCarrier]:
        shared = self._layout, self.front_end, self.receiver
        return [
            TunedCarrier(number, self._carriers[number], arrival, *shared)
            for number, arrival in self._arrivals.items()
        ]

    @property
    def _shown(self) -> TunedCarrier:
        return self._tuned[self._tuned_numbers.index(self._shown_number)]

    @property
    def _shown_sender(self) -> int:
        return self._modulators[self._shown_number]

    @property
    def _receiver(self) -> Chain:
        return self._shown.receiver

    @property
    def _capture_layout(self) -> Layout:
        return self._shown.captured

    @property
    def _bit_rate(self) -> float:
        return self._shown.carrier.bit_rate

    @property
    def _lane_count(self) -> int:
        return 1 if self.shared_modulators else self._carrier.lane_count * len(self.carriers)

    def _line_settings(self, field: str) -> dict[str, Any]:
        count = len(self.carriers) if field == "channel" else None
        return self._settings() | {"carrier_count": count}

    def _transmit_settings(self, sender: int) -> dict[str, Any]:
        return self._carriers[sender].settings | self._arrival(sender).dispersion_settings

    @cached_property
    def _sent(self) -> Budget:
        """Of one carrier, before its power is set."""
        return budget_after(self._line["transmitter"].blocks.values(), self._unit_budget)

    @cached_property
    def _budget(self) -> Budget:
        """Of all the carriers, at the end of `channel`."""
        return budget_after(
            self._line["channel"].blocks.values(), self._launched_budget(self._sent)
        )

    def _launched_budget(self, sent: Budget) -> Budget:
        power, count = float(np.sum(np.abs(self._amplitudes) ** 2)), len(self.carriers)
        return Budget(self.modes, power, wavelength=sent.wavelength, carriers=count, is_light=True)

    def _arrived_budget(self, line: Budget) -> Budget:
        return self._arrivals[self._shown_number]

    def _couplers(self) -> tuple[Multiplexer, Demultiplexer]:
        tuner = Demultiplexer(offsets=(0,), sample_rate=self._layout.sample_rate)
        return self._coupler, tuner

    def _is_noise_measured(self) -> bool:
        # Setting the launch power measures it too.
        is_sent = bool(self._sent.noise_density)
        return is_sent or self._measures_neighbours or super()._is_noise_measured()

    @cached_property
    def _crosstalk_warnings(self) -> list[str]:
        shown = self._shown
        others = np.delete(self._offsets, shown.number) - self._offsets[shown.number]
        noise = noisy_carrier(shown.carrier, shown.budget, 0.0).linear
        chains = self.transmitter, self.front_end
        return list(missing_crosstalk(shown.carrier, others, *chains, noise))

    @cached_property
    def _coupler(self) -> Multiplexer:
        return Multiplexer(offsets=self._offsets, sample_rate=self._line_rate)

    @cached_property
    def _detected_layouts(self) -> list[Layout]:
        return self._through("front_end", self._layout)

    @cached_property
    def _line_rate(self) -> float:
        halves = np.array([each.bandwidth / 2 for each in self._carriers])
        width = 2 * float(np.max(np.abs(self._offsets) + halves))
        is_on_grid = all(each.offset is None for each in self.carriers)
        check_span(width, "carrier_spacing" if is_on_grid else "carriers")
        if self.sample_rate is None:
            is_nonlinear = any(each.nonlinearity for each in self._budget.spans)
            return default_line_rate(width, self._carrier, is_nonlinear=is_nonlinear)
        if self.sample_rate < width:
            problem = f"must be at least the {engineering(width, 'Hz')} that the carriers span"
            raise InputError(problem, "sample_rate")
        return round(self.sample_rate * self._duration) / self._duration

    def _launched_layout(self, sent: Layout) -> Layout:
        if sent.modes != self.modes:
            raise InputError("must keep the number of modes", "transmitter")
        return Layout(self.modes, self._line_rate)

    @cached_property
    def _layouts(self) -> list[Layout]:
        if self._line_layouts[-1] != Layout(self.modes, self._line_rate):
            raise InputError("must keep the sample rate; converters go in front_end", "channel")
        sent = self._through("transmitter", self._transmit_dsp(0).layouts[-1])
        counts = [(sent, len(self.carriers)), (self._shown.layouts, len(self._tuned))]
        copies = [Layout(each.modes * n, each.sample_rate) for own, n in counts for each in own]
        return [*self._line_layouts, *copies]
