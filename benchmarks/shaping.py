"""The SNR that shaped QAM needs for an NGMI of 0.86, beyond theory's. It prints lines of JSON."""

import harness  # noqa: F401  # isort: skip

import argparse
import json

import intradyne as dy
from intradyne.theory.awgn import crossing

NGMI, ALLOWED_DB = 0.86, 0.3
ENTROPIES = {"64qam": (4, 4.5, 5, 5.4, 5.8), "256qam": (6, 6.5, 7, 7.5)}


def penalty(constellation, frame, trials):
    """Interpolate between the NGMIs at theory's SNR and at the most that is allowed."""
    ideal_db = crossing(constellation.awgn.curve("ngmi"), NGMI, 0, 30)
    row = {
        "format": str(constellation),
        "pilots": frame is not None,
        "ideal_db": round(ideal_db, 2),
    }
    results = []
    for snr_db in ideal_db, ideal_db + ALLOWED_DB:
        channel = [dy.Polarization(), dy.NoiseLoading(snr_db=snr_db)]
        link = dy.CoherentLink(
            constellation=constellation, symbol_rate=64e9, frame=frame, channel=channel
        )
        tallies = [link.trial(0, number) for number in range(trials)]
        results.append(dy.Result.of(sum(tallies[1:], tallies[0])))
    if unlocked := sum(each.unlocked_trials for each in results):
        return row | {"unlocked": unlocked}
    low, high = (each.ngmi for each in results)
    return row | {"penalty_db": round(ALLOWED_DB * (NGMI - low) / (high - low), 3)}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=4, help="at each SNR")
    count = parser.parse_args().trials
    for name, entropies in ENTROPIES.items():
        for entropy in entropies:
            shaped = dy.Constellation(name=name, entropy=entropy)
            # With more shaping than a bit, the radii are those of noise.
            for pilots in ({}, None) if entropy >= shaped.bits - 1 else ({},):
                print(json.dumps(penalty(shaped, pilots, count)), flush=True)
