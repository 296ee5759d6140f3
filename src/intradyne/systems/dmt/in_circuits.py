"""The waveforms of ONUs that are circuits, in whole or in their filters."""

from collections.abc import Sequence

import numpy as np

from intradyne.core.block import Stage
from intradyne.core.chain import Chain
from intradyne.core.signal import Array, Signal
from intradyne.hardware.circuits.pon.onu import OnuCircuit
from intradyne.hardware.circuits.pon.shaping import ShapingCircuit
from intradyne.modulation.frames.dmt import ToneFrame
from intradyne.systems.dmt.flows import Flow


def shaper(circuit: ShapingCircuit, frame: ToneFrame, row: int) -> Chain:
    taps, channels = tuple(frame.taps[row].tolist()), int(frame.lit.sum(axis=1).max())
    named = circuit.replace(name="shaping")
    return Chain([named], taps=taps, upsampling=frame.upsampling, channels=channels)


def shaped_waveform(
    circuit: ShapingCircuit, frame: ToneFrame, flow: Flow, values: Array, stages: list[Stage] | None
) -> Array:
    unshaped, span = (
        frame.replace(bands=0, schedule=[["1I"]] * len(frame.schedule)),
        frame.filter_span,
    )
    narrow = np.pad(flow.waveform(unshaped, values), span, "wrap")
    signal = Signal(narrow, frame.sample_rate / frame.upsampling)
    shaped = shaper(circuit, frame, flow.row)(signal, stages=stages)
    return shaped.samples[0, span * frame.upsampling : -span * frame.upsampling]


def placed(circuit: OnuCircuit, frame: ToneFrame, flows: Sequence[Flow], sender: int) -> OnuCircuit:
    """Return the circuit of one ONU."""
    own = [flow for flow in flows if flow.sender == sender]
    return circuit.filled(
        {
            "frame": frame,
            "channels": tuple(frame.channels[flow.row] for flow in own),
            "formats": tuple(flow.formats for flow in own),
            "amplitudes": tuple(tuple(flow.amplitudes.tolist()) for flow in own),
            "senders": len({flow.sender for flow in flows}),
        }
    )


def waveforms(
    circuit: OnuCircuit,
    frame: ToneFrame,
    flows: Sequence[Flow],
    senders: int,
    labels: Sequence[Array],
    stages: list[Stage] | None,
) -> Array:
    """Return one period of each ONU. Their stages are `onu_circuit`, `onu_circuit_2` and so on."""
    length = frame.frame_symbols * frame.period
    rows = np.zeros((senders, length), np.float32)
    for sender in sorted({flow.sender for flow in flows}):
        name = f"onu_circuit_{sender + 1}" if sender else "onu_circuit"
        onu = placed(circuit.replace(name=name), frame, flows, sender)
        own = [each[0] for flow, each in zip(flows, labels, strict=True) if flow.sender == sender]
        # Within a second frame, the filter has the end of the first behind it, as in a period.
        twice = onu.labels_of([np.concatenate([each, each]) for each in own])
        samples = Chain([onu])(twice, stages=stages).samples[0]
        rows[sender] = np.roll(samples[length // 2 :][:length], length // 2)
    return rows
