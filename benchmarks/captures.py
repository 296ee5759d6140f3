"""Decode random captures, and one of 4 × 100 million samples. Each part prints JSON."""

import argparse
import json
import math
import subprocess
import sys
import tempfile
from collections import Counter
from functools import partial
from pathlib import Path

import harness
import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from tests.capture_campaigns import blind_trial, fault_trial, raw_trial, varied_trial
from tests.raw_captures import raw_capture

MOST_LOSS_DB = 0.5
FIRST_VARIED_SEED = 2000  # The decoder's thresholds were set on lower seeds.
LENGTHS = (10_000_000, 30_000_000, 100_000_000)
MEASURED = f"""
import sys
sys.path.insert(0, {str(Path(__file__).resolve().parent)!r})
import harness
from intradyne.cli.main import program
try:
    program()
finally:
    print(harness.peak_bytes(), file=sys.stderr)
"""


def campaign(trial, folder, count, first=0):
    """Run the trials, and show each on standard error."""
    rows = []
    for seed in range(first, first + count):
        seconds, row = harness.timed(partial(trial, folder, seed))
        print(seed, row, f"{seconds:.1f} s", file=sys.stderr, flush=True)
        rows.append(row)
    return rows


def losses(rows):
    locked = [row for row in rows if math.isfinite(row["loss_db"])]
    return {
        "captures": len(rows),
        "within_half_a_db": sum(row["loss_db"] < MOST_LOSS_DB for row in rows),
        "median_loss_db": float(np.median([row["loss_db"] for row in rows])),
        "worst_locked": {name: max(row[name] for row in locked) for name in locked[0]},
    }


def blind(folder, count):
    """With no settings, against a receiver that is told them."""
    rows = campaign(blind_trial, folder, count or 100)
    yield losses(rows) | {"wrong_answers": sum(row["is_wrong"] for row in rows)}


def varied(folder, count):
    """Every kind of capture with no settings, and inputs that hold no such signal."""
    rows = campaign(varied_trial, folder, count or 300, FIRST_VARIED_SEED)
    decodable = [row for row in rows if row["is_decodable"]]
    yield {
        "captures": len(rows),
        "decodable": len(decodable),
        "decoded": sum(row["is_decoded"] for row in decodable),
        "decoded_with_a_warning": sum(row["is_decoded"] and bool(row["said"]) for row in decodable),
        "not_decoded": Counter(row["kind"] for row in decodable if not row["is_decoded"]),
        "wrong_with_a_warning": sum(bool(row["wrong"] and row["said"]) for row in rows),
        "wrong_with_no_warning": sum(bool(row["wrong"]) and not row["said"] for row in rows),
    }


def raw(folder, count):
    """Given the format and the rate, against the true SNR."""
    yield losses(campaign(raw_trial, folder, count or 50))


def faults(folder, count):
    """Injected faults: each error is a share of its tolerance."""
    rows = campaign(fault_trial, folder, count or 30)
    yield {
        "captures": len(rows),
        "all_within_tolerance": sum(max(row.values()) < 1 for row in rows),
        "worst": {name: round(max(row[name] for row in rows), 2) for name in rows[0]},
    }


def long(folder, count):
    """A whole `decode` process on four 8-bit traces, told only their layout and sample rate."""
    symbols, rate = 2**18, 32e9
    offset = 8191 * rate * (1 + 30e-6) / symbols  # Whole cycles, so that the record loops.
    period, sent = raw_capture(1, symbols=symbols, offset=offset, ppm=30, ps_nm=13_600)
    rails = np.ascontiguousarray(period.samples.T).view(np.float32)
    codes = np.clip(np.round(30 * rails / rails.std()), -128, 127).astype(np.int8)
    np.savez(folder / "sent.npz", symbols=sent)
    flags = "--raw", "4xint8", "--sample-rate", str(period.sample_rate), "--reference", "sent.npz"
    for length in [count] if count else LENGTHS:
        with (folder / "long.bin").open("wb") as file:
            for start in range(0, length, len(codes)):
                file.write(codes[: length - start].tobytes())
        command = [sys.executable, "-c", MEASURED, "decode", "long.bin", *flags, "--json"]
        run = partial(subprocess.run, command, cwd=folder, capture_output=True, check=True)
        seconds, finished = harness.timed(run)
        found, peak = json.loads(finished.stdout), finished.stderr.split()[-1]
        yield {
            "samples": length,
            "cpu_seconds": round(seconds, 1),
            "cpu_seconds_per_million": round(seconds / length * 1e6, 2),
            "peak_gb": round(int(peak) / 1e9, 2),
            **{name: found[name] for name in ("bits", "ber", "snr_db", "slips")},
        }


if __name__ == "__main__":
    parts = {part.__name__: part for part in (blind, varied, raw, faults, long)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(parts))
    parser.add_argument("--count", type=int, help="of captures, or for `long` of samples")
    arguments = parser.parse_args()
    for name in harness.select(arguments.names, list(parts)):
        with tempfile.TemporaryDirectory() as scratch:
            for line in parts[name](Path(scratch), arguments.count):
                print(json.dumps({"name": name} | line, default=np.generic.item), flush=True)
