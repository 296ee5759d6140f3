"""Time the filter bank against SciPy, and the subband receiver against the peer."""

import harness  # isort: skip

from functools import partial

import numpy as np
import turns
from scipy import signal

import intradyne as dy


def bank():
    samples = np.random.default_rng(1).normal(size=2**19).astype(np.float32).view(np.complex64)
    block, wide = dy.AnalysisBank(), dy.Signal(samples, 80e9 / 3)
    taps = block.prototype.impulse_response(16)
    filters = taps * np.exp(2j * np.pi * np.outer(np.arange(16), np.arange(len(taps))) / 16)
    filters = filters.astype(np.complex64)
    ours = harness.anew(block, wide)

    def theirs():
        return [signal.upfirdn(h, samples, down=8) for h in filters]

    (seconds, out), direct, ratio = harness.fastest(ours), theirs(), turns.ratio(ours, theirs)
    bands = out.samples
    error = np.mean(np.abs(np.array(direct)[:, : bands.shape[1]] - bands) ** 2) / np.var(bands)
    print(
        f"bank: {len(samples) / seconds / 1e6:.0f} M samples/s, {ratio:.0f} times as fast as "
        f"16 upfirdn filters; they differ by {10 * np.log10(error):.0f} dB",
        flush=True,
    )


def receivers(peer_python):
    """Like the peer's: 2^18 symbols of 16QAM after 800 km, 100 kHz lasers, and the same Es/N0."""
    settings = {"length": "800 km", "frame_symbols": 142, "osnr_db": 20 + 10 * np.log10(25 / 32)}
    link = dy.Study.load("subband-ofdm").replace(sweep={}).with_settings(settings).link
    capture = link.capture()
    chains = {
        "subband": link.receiver,
        "time-domain butterfly": ["band_frequency", "time_butterfly", "full_band_demodulator"],
        "frequency-domain butterfly": [
            "band_frequency",
            "frequency_butterfly",
            "full_band_demodulator",
        ],
    }

    def receiving(link):
        return harness.anew(lambda new: link.tally(capture._replace(signal=new)), capture.signal)

    for name, blocks in chains.items():
        seconds, tally = harness.fastest(receiving(link.replace(receiver=blocks)), 10)
        result = dy.Result.of(tally)
        rate = result.symbols / seconds / 1e6
        print(f"{name}, with acquisition and metrics: {rate:.2f} M symbols/s; {result}")
    if peer_python:
        turns.share_one_core()
        run = receiving(link)
        result = dy.Result.of(run())
        ours = turns.Side(result.symbols, {"snr_db": result.snr_db}, partial(harness.turn, run))
        with turns.elsewhere(peer_python, "opticommpy_peer.py", "link") as peer:
            print(turns.HEADING, turns.row("subband", ours, peer), sep="\n")


if __name__ == "__main__":
    peer_python = harness.peer_python(__doc__)
    bank()
    receivers(peer_python)
