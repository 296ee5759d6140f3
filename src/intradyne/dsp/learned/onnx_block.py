"""A learned equalizer from an ONNX file."""

import math
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import numpy as np
from pydantic import BeforeValidator

from intradyne.core.block import Block, from_link
from intradyne.core.cost import Cost, storage
from intradyne.core.errors import InputError
from intradyne.core.quantities import SymbolRate
from intradyne.core.signal import Array, Layout, Signal
from intradyne.core.stream import Backlog, Context, Step
from intradyne.dsp.checks import samples_per_symbol, unit_gain
from intradyne.dsp.learned.onnx_model import load_model
from intradyne.operators.filtering import zero_extended
from intradyne.operators.windows import real_rails, symbol_windows


class OnnxBlock(Block):
    """A learned equalizer: a model in the Open Neural Network Exchange (ONNX) format.

    It computes y[k] = f(x[k·s − w/2], …, x[k·s + w/2]), from a window of w samples at s samples per
    symbol and a mean power of 1 in each mode. The model takes (examples, rails, w), or the same
    flattened to (examples, rails × w), and returns (examples, rails): the form that
    `training_pairs(...).windows(w)` gives. The rails are I and Q, or the one real signal. The
    output has the input's modes, one sample per symbol and no delay.

    It needs the `onnx` extra, and not the library that trained it. Its cost counts the products of
    dense, convolutional and recurrent layers, and takes smooth activations as tables. A model with
    other operations is listed as unpriced.

    >>> OnnxBlock(file="equalizer.onnx", joint=True).kind
    'onnx'
    """

    kind = "onnx"
    role = "equalizer"

    file: Annotated[str, BeforeValidator(lambda f: str(f) if isinstance(f, Path) else f)]
    """Path of the ONNX file, relative to the folder in which the study is run."""
    joint: bool = False
    """Whether the model takes I and Q of all modes at once. Otherwise it runs on each mode
    separately."""
    symbol_rate: SymbolRate | None = from_link(None)
    """Symbol rate of the signal, which is the rate of the output. Without it, the input is taken to
    have one sample per symbol."""

    def fingerprint(self) -> str:
        with suppress(InputError):  # A trial says so, but stored results must still open.
            return load_model(self.file).digest
        return ""

    def output_layout(self, layout: Layout) -> Layout:
        return Layout(layout.modes, layout.sample_rate / self._stride(layout))

    def acquire(self, signal: Signal, context: Context) -> Step:
        model, stride = load_model(self.file), self._stride(signal.layout)
        modes = signal.modes if self.joint else 1
        rails = modes * (2 if signal.is_complex else 1)
        window, gain = self._window(rails), np.float32(unit_gain(signal, self.label))
        backlog, done = Backlog(), 0

        def equalized(samples: Array) -> Array:
            found = model(symbol_windows(real_rails(samples), window, stride)).T
            if len(found) != rails:
                problem = f"the model gives {len(found)} values for each symbol, not {rails}"
                raise InputError(problem, f"{self.label}.file")
            return found[0::2] + 1j * found[1::2] if signal.is_complex else found

        def step(samples: Array, last: bool) -> Array:
            nonlocal done
            backlog.extend(samples * gain)
            count = -(-(backlog.stop - (0 if last else window // 2)) // stride) - done
            if count <= 0:
                return samples[:, :0]
            first = done * stride - window // 2 - backlog.start
            seen = zero_extended(backlog.samples, first, (count - 1) * stride + window)
            seen = seen if signal.is_complex else seen.real
            done += count
            backlog.drop_before(done * stride - window // 2)
            return np.concatenate([equalized(rows) for rows in np.split(seen, len(seen) // modes)])

        return step

    def cost(self, layout: Layout) -> Cost | None:
        model, rate = load_model(self.file), self.output_layout(layout).sample_rate
        if (each := model.cost()) is None:
            return None
        one = each * rate + storage(math.prod(model.example_shape))
        return one.side_by_side(1 if self.joint else layout.modes)

    def _stride(self, layout: Layout) -> int:
        return samples_per_symbol(layout, self.symbol_rate or layout.sample_rate, range(1, 65))

    def _window(self, rails: int) -> int:
        shape = load_model(self.file).example_shape
        window = math.prod(shape) // rails
        if shape not in ([rails, window], [rails * window]) or window % 2 == 0:
            wanted = f"({rails}, w) or ({rails} × w,) for an odd window w"
            problem = (
                f"the model takes examples of shape {tuple(shape)}, but this input gives {wanted}"
            )
            raise InputError(f"{problem}. Check `joint`", f"{self.label}.file")
        return window
