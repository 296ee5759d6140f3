"""One trial of each random campaign on captures, through the command line.

Each returns what it measured. The tests run a few, and `benchmarks/captures.py` many.
"""

import contextlib
import io
import json
import math
import re

import numpy as np

import intradyne as dy
from intradyne.cli.main import main
from tests.raw_captures import faulty_settings, random_settings, raw_capture, unknown_settings
from tests.varied_captures import DECODABLE_BER, varied_case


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


def varied_trial(folder, seed):
    """Whether a capture of any kind decodes with no settings, and what is wrong in the answer."""
    case = varied_case(seed)
    capture = case.capture
    np.savez(folder / "capture.npz", samples=capture.samples, sample_rate=capture.sample_rate)
    found = decoded(folder, "--save", "symbols")
    row = {"kind": case.kind, "is_decodable": case.is_decodable}
    if not found.get("locked"):
        return row | {"is_decoded": False, "wrong": [], "said": [found.get("cause", str(found))]}
    wrong, ber = _wrong_in(found, case, np.load(folder / "decoded.npz")["symbols"])
    is_decoded = not wrong and ber <= 2 * DECODABLE_BER
    return row | {"is_decoded": is_decoded, "wrong": wrong, "said": found["warnings"]}


def _wrong_in(found, case, symbols):
    """Return the claims that are false, and the symbols' BER against what was really sent."""
    estimates = found["estimates"]
    if estimates["constellation"] != case.name:
        return [f"format {estimates['constellation']}"], 0.5
    if abs(estimates["symbol_rate"] / case.symbol_rate - 1) > 3e-4:
        return [f"rate × {estimates['symbol_rate'] / case.symbol_rate:.4f}"], 0.5
    wrong = []
    if abs(estimates.get("frequency_offset", 0) - (case.offset or 0)) > 0.01 * case.symbol_rate:
        wrong.append("offset")
    if set(re.findall(r"prbs\d+", estimates.get("pattern", ""))) - set(case.patterns):
        wrong.append(f"pattern {estimates['pattern']}")
    constellation = dy.Constellation(name=case.name)
    ber, without_slips = np.mean([_true_bers(row, case.sent, constellation) for row in symbols], 0)
    if without_slips > 0.2:
        wrong.append("symbols")
    # The two counts may leave out different symbols at the ends.
    if abs(found["bit_errors"] - ber * found["bits"]) > 3 + 0.2 * ber * found["bits"]:
        wrong.append(f"BER {found['ber']:.2g} for {ber:.2g}")
    return wrong, without_slips


def _true_bers(row, sent, constellation):
    """Return a row's BER at the best delay and rotation, and with each block at its own best."""
    sources, row = np.vstack([sent, sent.conj()]), row[: min(len(row), sent.shape[1])]
    spectrum = np.fft.fft(row, sent.shape[1]).conj()
    likeness = np.abs(np.fft.ifft(np.fft.fft(sources) * spectrum))
    source, delay = np.unravel_index(likeness.argmax(), likeness.shape)
    bits = constellation.to_bits(constellation.decide(np.roll(sent[source % len(sent)], -delay)))
    row, symmetry = row.conj() if source >= len(sent) else row, constellation.geometry.symmetry
    views = np.exp(2j * np.pi * np.arange(symmetry) / symmetry)[:, None] * row
    decided = np.array([constellation.to_bits(constellation.decide(view)) for view in views])
    errors = decided != bits[: decided.shape[1]]
    blocks = np.add.reduceat(errors, np.arange(0, errors.shape[1], 256), axis=1, dtype=int)
    return errors.mean(axis=1).min(), blocks.min(axis=0).sum() / errors.shape[1]
