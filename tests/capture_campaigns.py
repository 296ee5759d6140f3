"""One trial of each random campaign on captures, through the command line.

Each returns what it measured. The tests run a few, and `benchmarks/captures.py` many.
"""

import contextlib
import io
import json
import math

import numpy as np

import intradyne as dy
from intradyne.cli.main import main
from tests.raw_captures import faulty_settings, random_settings, raw_capture, unknown_settings


def decoded(folder, *arguments):
    """Return the JSON of `decode` on the capture in a folder."""
    words = ["decode", folder / "capture.npz", *arguments, "--json", "--no-report", "--out", folder]
    with (
        contextlib.redirect_stdout(io.StringIO()) as printed,
        contextlib.redirect_stderr(io.StringIO()),
        contextlib.suppress(SystemExit),
    ):
        main([str(word) for word in words])
    return json.loads(printed.getvalue())


def stored(folder, seed, settings):
    """Write a capture and its reference, and return the symbols."""
    capture, sent = raw_capture(seed, **settings)
    np.savez(folder / "capture.npz", samples=capture.samples, sample_rate=capture.sample_rate)
    np.savez(folder / "sent.npz", symbols=sent)
    return sent


def _told(folder, settings):
    rate, name = settings["symbol_rate"], settings["name"]
    return "--constellation", name, "--symbol-rate", rate, "--reference", folder / "sent.npz"


def raw_trial(folder, seed):
    """The worse lane's loss from the true SNR, given only the format and the rate."""
    settings = random_settings(seed)
    stored(folder, seed, settings)
    found = decoded(folder, *_told(folder, settings))
    if not found["locked"]:
        return {"loss_db": math.inf}
    return {
        "loss_db": settings["snr_db"] - min(lane["snr_db"] for lane in found["lanes"]),
        "offset_error": abs(found["estimates"]["frequency_offset"] - settings["offset"]),
        "clock_error_ppm": abs(found["estimates"]["clock_offset_ppm"] - settings["ppm"]),
    }


def blind_trial(folder, seed):
    """The loss with no settings and no reference, from a receiver that is told everything."""
    settings = unknown_settings(seed)
    sent = stored(folder, seed, settings)
    found = decoded(folder, "--save", "symbols")
    if not found["locked"]:
        return {"loss_db": math.inf, "is_wrong": False}
    estimates = found["estimates"]
    rate_error = abs(estimates["symbol_rate"] / settings["symbol_rate"] - 1)
    if estimates["constellation"] != settings["name"] or rate_error > 3e-4:
        return {"loss_db": math.inf, "is_wrong": True}
    snr_db = dy.score(np.load(folder / "decoded.npz")["symbols"], sent, settings["name"]).snr_db
    pulse = f'pulse={{kind="rrc", roll_off={settings["roll_off"]}}}'
    rest = "--dispersion", f"{settings['ps_nm']}ps/nm", "--set", pulse
    return {
        "loss_db": decoded(folder, *_told(folder, settings), *rest)["snr_db"] - snr_db,
        "is_wrong": abs(found["snr_db"] - snr_db) > 0.5,
        "dispersion_error_ps_nm": abs(estimates["dispersion_ps_nm"] - settings["ps_nm"]),
    }


def fault_trial(folder, seed):
    """The worst error of each reported fault, over its tolerance: 10 %, or a floor."""
    settings = faulty_settings(seed)
    stored(folder, seed, settings)
    found = decoded(folder, "--reference", folder / "sent.npz")
    expected = {"linewidth": (settings["linewidth"], 20e3)}
    for end in ("transmitter", "receiver"):
        skew, imbalance_db, degrees = settings[end]
        expected |= {
            f"{end}_iq_skew": (skew / settings["symbol_rate"], 0.01 / settings["symbol_rate"]),
            f"{end}_iq_imbalance_db": (imbalance_db, 0.1),
            f"{end}_quadrature_error": (math.radians(degrees), math.radians(0.5)),
        }
    errors = {}
    for name, (true, floor) in expected.items():
        values = [each["value"] for each in found.get("diagnosis", ()) if each["name"] == name]
        worst = max((abs(value - true) for value in values), default=math.inf)
        errors[name] = worst / max(0.1 * abs(true), floor)
    return errors
