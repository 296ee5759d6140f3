"""Time the phase estimators against OptiCommPy's search, and N×N equalizers against 2×2."""

import harness  # isort: skip

from functools import partial

import inputs
import numpy as np
import turns
from inputs import SYMBOL_RATE

import intradyne as dy

FORMAT = {"constellation": "16qam", "symbol_rate": SYMBOL_RATE}
FRAME = dy.PilotFrame(length=4096, preamble=0, pilot_spacing=32)
BLOCKS = {"averaging": "block", "window": 64}
# A fine stage is timed alone, on what a coarse one leaves.
COARSE = {
    "bps": dy.BlindPhaseSearch(window=65),
    "bps_block": dy.BlindPhaseSearch(**BLOCKS),
    "bps_interpolated": dy.BlindPhaseSearch(**BLOCKS, test_phases=8, interpolate=True),
    "pcpe": dy.PrincipalComponentPhase(),
    "vv_partitioned": dy.ViterbiViterbi(window=65),
    "vv_middle": dy.ViterbiViterbi(window=65, partition="middle"),
    "pilots": dy.PilotPhase(frame=FRAME),
    "pll (feedback)": dy.PhaseLockedLoop(loop_symbols=24),
}
FINE = {
    "fine search": dy.BlindPhaseSearch(**BLOCKS, test_phases=8, span="11.25 deg"),
    "transform": dy.ConstellationTransform(),
    "ml": dy.DecisionPhase(window=129, choose_window=False),
}


def estimators(peer_python):
    sent, samples = inputs.phase_noise(16, 18.0)
    # Known symbols take the data's place, with the same noise and nearly the same phase.
    known = np.tile(FRAME.pilots(dy.Constellation.of("16qam"), 2).symbols, 64)
    framed = np.where(known, known, sent)
    signal = dy.Signal(samples, SYMBOL_RATE)
    phase = COARSE["bps"].replace(**FORMAT).run(signal).traces["phase"]
    piloted = signal.with_samples(samples + (framed - sent) * np.exp(1j * phase))
    aligned = COARSE["pcpe"].replace(**FORMAT)(signal)
    print(f"{'estimator':18}{'M symbols/s':>12}{'SNR (dB)':>10}")
    sides = {}
    for name, block in (COARSE | FINE).items():
        given = piloted if name == "pilots" else aligned if name in FINE else signal
        run = harness.anew(block.replace(**FORMAT), given)
        seconds, out = harness.fastest(run)
        quality = inputs.snr(out.samples, framed if name == "pilots" else sent)
        print(f"{name:18}{sent.size / seconds / 1e6:12.1f}{quality['snr_db']:10.2f}", flush=True)
        sides[name] = turns.Side(sent.size, quality, partial(harness.turn, run))
    if peer_python:
        turns.share_one_core()
        print(f"\n{turns.HEADING}")
        with turns.elsewhere(peer_python, "opticommpy_peer.py", "bps.16qam_32") as peer:
            for name, ours in sides.items():
                print(turns.row(name, ours, peer, seconds=5), flush=True)


def equalizers():
    """Tracking alone, which is what `cost()` counts."""
    print(f"\n{'equalizer':20}{'size':>7}{'G multiplications/s':>21}{'× 2×2':>8}{'SNR (dB)':>10}")
    frame = dy.PilotFrame(length=2**15, preamble=2048)
    for block in (
        dy.BlindEqualizer(taps=15, rule="cma"),
        dy.PilotEqualizer(taps=15, frame=frame),
    ):
        counted = {}
        for modes in (2, 6, 12):
            link = dy.CoherentLink(
                constellation="qpsk",
                symbol_rate=SYMBOL_RATE,
                modes=modes,
                symbols=frame.length,
                frame=frame,
                channel=[dy.CoupledCore(length="1 km"), dy.NoiseLoading(snr_db=14)],
            )
            signal, payload = link.capture()
            format_ = {"constellation": "qpsk", "symbol_rate": SYMBOL_RATE}
            signal = dy.DispersionCompensation(
                dispersion=0, pulse=link.pulse, symbol_rate=SYMBOL_RATE
            )(signal)
            equalizer = block.replace(**format_)
            stream = equalizer.stream(signal)
            first = stream.process(signal)
            # The record is periodic, so the stream can take it again and again.
            run = partial(stream.process, signal)
            count = equalizer.cost(signal.layout).multiplications * link.symbols / SYMBOL_RATE
            counted[modes], rate = (count, run), count / harness.fastest(run, 5)[0]
            ratio = count / counted[2][0] * turns.ratio(run, counted[2][1], seconds=2)
            snr_db = dy.score(first.samples, link.constellation.map(payload), "qpsk").snr_db
            row = f"{block.kind:20}{f'{modes}×{modes}':>7}{rate / 1e9:21.1f}"
            print(f"{row}{ratio:8.2f}{snr_db:10.2f}", flush=True)


if __name__ == "__main__":
    estimators(harness.peer_python(__doc__))
    equalizers()
