"""A single carrier's received symbols, put back at their places in the period that was sent."""

from collections.abc import Sequence

import numpy as np

from intradyne.core.block import Stage
from intradyne.core.budget import Budget
from intradyne.core.probe import CarrierRecord
from intradyne.core.signal import Array, Signal
from intradyne.metrics.record import AlignedRecord
from intradyne.operators.rotation import rotate
from intradyne.systems.base.decoded import traced_estimates
from intradyne.systems.carrier import FEWEST_SCORED, SingleCarrier


def carrier_record(
    carrier: SingleCarrier,
    budget: Budget,
    sent: Array,
    record: AlignedRecord,
    stages: Sequence[Stage],
    *,
    is_shaped: bool,
) -> CarrierRecord | None:
    """Return it for a block that got the waveform or the symbols, or None if a mode is missing.

    `stages` are those of the receiver.
    """
    if len(record.lanes) != len(sent) or len(record.alignments) != len(sent):
        return None
    period = sent.shape[1]
    data = np.flatnonzero(np.resize(True if carrier.is_data is None else carrier.is_data, period))
    errors, counts, as_received = np.zeros(sent.shape, complex), np.zeros(sent.shape), []
    for mode, lane in enumerate(record.lanes.values()):
        places = data[(lane.first + np.arange(len(lane.sent))) % len(data)]
        # A capture with gaps is taken up to the first of them.
        count = int(np.argmax(np.append(np.abs(sent[mode, places] - lane.sent) > 1e-4, True)))
        if count < min(len(places), FEWEST_SCORED) or lane.alignment is None:
            return None
        np.add.at(errors[mode], places[:count], (lane.symbols - lane.sent)[:count])
        counts[mode] = np.bincount(places[:count], minlength=period)
        row = np.roll(sent[mode], lane.alignment.delay)
        as_received.append(row.conj() if lane.alignment.conjugated else row)
    errors /= np.maximum(counts, 1)
    lead_in = carrier.lead_in(budget) if is_shaped else 0
    sent, errors, counts = (np.roll(each, lead_in, axis=1) for each in (sent, errors, counts))

    first = next((k for k, stage in enumerate(stages) if stage.role == "equalizer"), len(stages))
    signal = stages[first].input if first < len(stages) else None
    signal = signal or Signal(record.symbols, carrier.symbol_rate)
    offset = traced_estimates(stages[first:]).get("frequency_offset", 0.0)
    phases = -2 * np.pi * offset / signal.sample_rate * np.arange(signal.length)
    matched = [each for stage in stages[:first] if (each := getattr(stage.block, "pulse", None))]
    pulses = [carrier.pulse, *matched] if first < len(stages) and carrier.pulse else []
    if first == len(stages):  # With no equalizer, the symbols themselves show the response.
        as_received = list(record.sent_symbols)

    def pulse_response(frequencies: Array) -> Array:
        gains = np.ones(len(frequencies))
        for pulse in pulses:
            gains = gains * pulse.spectrum(frequencies)
        return gains

    return CarrierRecord(
        sent,
        errors,
        counts,
        carrier.spread(Budget(1, 1.0, dispersion=budget.transmit_dispersion)),
        rotate(signal.samples, phases),
        round(signal.sample_rate / carrier.symbol_rate),
        np.array(as_received),
        pulse_response,
    )
