import numpy as np
import pytest

from intradyne.hardware.language.design import Design
from intradyne.hardware.language.formats import Format
from intradyne.hardware.model.machine import Machine
from intradyne.hardware.parts.complex import Complex
from intradyne.hardware.parts.fourier import bit_reversed, streamed_fft
from intradyne.hardware.parts.sums import counter


@pytest.mark.parametrize(
    ("size", "lanes", "gap", "options"),
    [
        (2, 1, 0, {}),
        (32, 2, 5, {"inverse": True, "streams": 3}),
        (32, 4, 0, {"radix": 4, "reversed_input": True}),
        (128, 1, 2, {"radix": 4, "streams": 2, "halvings": 3}),
        (64, 1, 2, {"radix": 4, "inverse": True, "interleaved": 2, "reversed_input": True}),
    ],
)
def test_every_form_of_the_streamed_fft_is_numpys(size, lanes, gap, options):
    streams, ways, words = options.get("streams", 1), options.get("interleaved", 1), size // lanes
    samples, period = Complex.port("in", Format(12), lanes * streams), words * ways + gap
    spectrum = streamed_fft(samples, size, counter(period), 16, "convergent", **options)
    given = np.random.default_rng(1).integers(-2048, 2048, (2, 4 * period, lanes * streams))
    i, q = Machine(Design(samples.rails, {"i": spectrum.i, "q": spectrum.q})).run(given)
    orders = np.arange(words), bit_reversed(words)
    order_in, order_out = orders[::-1] if options.get("reversed_input") else orders
    for first in range(0, 3 * period, period):
        sent, found = (
            z[start : start + words * ways].reshape(words, ways, streams, lanes)
            for z, start in (
                (given[0] + 1j * given[1], first),
                (i + 1j * q, first + (words - 1) * ways),
            )
        )
        sent = sent[order_in].transpose(1, 2, 0, 3).reshape(ways, streams, size)
        found = found[order_out].transpose(1, 2, 3, 0).reshape(ways, streams, size)
        exact = np.fft.ifft(sent) * size if options.get("inverse") else np.fft.fft(sent)
        assert np.abs(found - exact / 2 ** options.get("halvings", 0)).max() < 12
