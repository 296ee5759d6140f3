"""What digital subcarriers win back of the EEPN, and what they cost. It prints lines of JSON."""

import harness  # noqa: F401  # isort: skip

import argparse
import json
import math

import intradyne as dy
from intradyne.core.dispersion import DispersionCurve
from intradyne.study.paths import with_settings

LINK = dy.Study.load("subcarriers").link.replace(symbols=2**18)
EEPN = DispersionCurve(17e-6 * 4000e3).eepn(200e3, 96e9)


def loss_db(link, trials):
    """Return the SNR that an ideal receiver could give up, and still have this GMI."""
    tallies = [link.trial(0, number) for number in range(trials)]
    result = dy.Result.of(sum(tallies[1:], tallies[0]))
    assert not result.unlocked_trials
    return round(link.theory().penalty_db("gmi", result.gmi), 3)


def eepn(constellation, snr_db, trials):
    link = with_settings(LINK, {"constellation": constellation, "snr_db": snr_db})
    single, eight = (loss_db(link.replace(subcarriers=count), trials) for count in (None, 8))
    row = {"format": constellation, "snr_db": snr_db, "single_loss_db": single}
    row |= {"eight_loss_db": eight, "won_db": round(single - eight, 3)}
    for name, share in ("formula_db", 1), ("behind_phase_recovery_db", 2 / 3):
        noise = share * EEPN * 10 ** (snr_db / 10)
        row[name] = round(10 * math.log10((1 + noise) / (1 + noise / 8)), 3)
    return row


def cost(name, link, trials):
    table = link.cost()
    row = {"receiver": name, "loss_db": loss_db(link, trials)}
    row["multiplications_per_bit"] = round(table.total.multiplications / table.bit_rate, 1)
    if "dispersion" in table.blocks:
        row["in_dispersion"] = round(table.blocks["dispersion"].multiplications / table.bit_rate, 1)
    return row | {"stored_bits": table.total.stored_bits}


def receivers():
    """All on the line of `subband-ofdm` at 4000 km, in its 25 GHz."""
    changes = {"length": "4000 km", "band_taps": 5}
    subband = with_settings(dy.Study.load("subband-ofdm").link, changes)
    line = {key: getattr(subband, key) for key in ("transmitter", "channel", "front_end")}
    single = LINK.replace(symbol_rate=25e9 / 1.1, subcarriers=None, **line)
    short = {"equalizer.taps": 7, "widely_linear.taps": 5}
    yield "single carrier", single
    yield "8 subcarriers", single.replace(subcarriers=8)
    yield "single carrier, short filters", with_settings(single, short)
    yield "8 subcarriers, short filters", with_settings(single.replace(subcarriers=8), short)
    yield "subband", subband


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=3, help="of each link")
    count = parser.parse_args().trials
    for case in ("qpsk", 7), ("16qam", 13), ("16qam", 15):
        print(json.dumps(eepn(*case, count)), flush=True)
    for case in receivers():
        print(json.dumps(cost(*case, count)), flush=True)
