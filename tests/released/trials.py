"""One small trial of each kind of link, and what a release computed for it.

Run as a module, it records this version's trials beside those of earlier releases.
"""

import contextlib
import json
import zlib
from pathlib import Path

import numpy as np

import intradyne as dy
from intradyne.core.identity import Identities

FOLDER = Path(__file__).parent
SEED, NUMBER = 5, 2

LASER = {"kind": "laser", "linewidth": "100 kHz"}
FIBRE = {"kind": "fibre", "length": "160 km", "span_length": "80 km", "noise_figure_db": 5}
CARRIER = {"constellation": "16qam", "symbol_rate": "32 GBd", "symbols": 8192}
DIRECT = {"transmitter": ["mzm", {"kind": "laser", "power_dbm": -12}], "front_end": ["photodiode"]}


def noise(snr_db):
    return {"kind": "noise", "snr_db": snr_db}


LINKS = {
    "symbols": {
        **CARRIER,
        "kind": "symbols",
        "constellation": {"name": "64qam", "entropy": 5.5},
        "frame": {"length": 2048, "preamble": 64},
        "channel": [LASER, noise(17)],
        "receiver": ["pilot_phase"],
    },
    "coherent": {
        **CARRIER,
        "kind": "coherent",
        "transmitter": [LASER],
        "channel": [FIBRE, "polarization", {**noise(14), "name": "loading"}],
        "front_end": [{"kind": "coherent_front_end", "linewidth": "100 kHz"}],
    },
    "differential": {
        **CARRIER,
        "kind": "coherent",
        "prbs": 15,
        "differential": True,
        "warm_up": 500,
        "channel": [noise(14)],
    },
    "pam": {
        **CARRIER,
        "kind": "pam",
        "constellation": "pam4",
        "training_symbols": 1024,
        "channel": [noise(13)],
    },
    "wdm": {
        **CARRIER,
        "kind": "wdm",
        "carriers": [{}, {"power_offset_db": 1}, {"constellation": "qpsk", "symbol_rate": 28e9}],
        "transmitter": [LASER],
        "channel": [FIBRE, noise(14)],
    },
    "comb": {
        **CARRIER,
        "kind": "wdm",
        "carriers": 3,
        "tuned": "centre",
        "comb": {"depth": 1.4},
        "shared_modulators": {},
        "receiver_snr_db": 20,
        "transmitter": [{"kind": "dac", "enob": 6}, LASER],
        "channel": [noise(15)],
    },
    "subband": {
        "kind": "subband",
        "frame_symbols": 24,
        "neighbours": 1,
        "transmitter": ["laser"],
        "channel": [FIBRE, noise(15)],
    },
    "dmt": {
        "kind": "dmt",
        "sample_rate": "32 GS/s",
        "fft_size": 64,
        "loading_ber": 5e-3,
        "channel": [{"kind": "electrical_filter", "bandwidth": "8 GHz"}, noise(19)],
    },
    "dfma": {
        **DIRECT,
        "kind": "dfma",
        "frame_symbols": 128,
        "transmitter_snr_db": 15,
        "onus": [
            {"schedule": [["1I"], ["1I", "2I"]], "length": "5 km", "power_dbm": -10},
            {"channels": ["3I"], "delay": "100 ps"},
        ],
    },
    "fiber_on_chip": {**CARRIER, "kind": "fiber_on_chip", "channel": [noise(13)]},
    "capture": {
        "kind": "capture",
        "files": "waveform.npz",
        "reference": "waveform.npz",
        "constellation": "16qam",
        "symbol_rate": "32 GBd",
    },
}


def computed(link):
    """Return what a trial sent and counted."""
    with contextlib.chdir(FOLDER):
        signal, payload = link.capture(SEED, NUMBER)
        result = dy.Result.of(link.trial(SEED, NUMBER))
    lanes = {lane.name: [lane.bits, lane.bit_errors, lane.snr_db] for lane in result.lanes}
    return {"shape": list(signal.samples.shape), "payload": described(payload), "lanes": lanes}


def described(payload):
    """Return a payload's form, with a checksum of each of its arrays."""
    if isinstance(payload, np.ndarray):
        return f"{payload.dtype} {payload.shape} {zlib.crc32(payload.tobytes())}"
    if isinstance(payload, dict):
        return {repr(key): described(item) for key, item in payload.items()}
    if isinstance(payload, list):
        return list(map(described, payload))
    return {"labels": described(payload.labels)}


def corrections(link):
    return {str(fact) for fact in Identities().identity(link).facts if fact.topic == "correction"}


def recorded():
    files = sorted((FOLDER / "trials").glob("*.json"))
    return {
        f"{path.stem}-{name}": trial
        for path in files
        for name, trial in json.loads(path.read_bytes()).items()
    }


if __name__ == "__main__":
    links = {name: dy.Link.build(table) for name, table in LINKS.items()}
    trials = {
        name: {"link": link.to_dict(), "corrections": sorted(corrections(link)), **computed(link)}
        for name, link in links.items()
    }
    with (FOLDER / "trials" / f"{dy.__version__}.json").open("x") as file:
        file.write(json.dumps(trials) + "\n")
