"""Compare the default coherent receiver with a genie on random sound links, and print JSON."""

import argparse
import json
import math
import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from tests.receiver_campaign import MOST_LOSS_DB, outcome


def campaign(first, count):
    outcomes = {number: outcome(number) for number in range(first, first + count)}
    losses = np.array([each.loss_db for each in outcomes.values()])
    warned = np.array([bool(each.warnings) for each in outcomes.values()])
    within, unlocked = losses <= MOST_LOSS_DB, np.isinf(losses)
    quantiles = np.quantile(np.minimum(losses, 99), [0, 0.5, 0.9, 0.99]).round(2).tolist()
    return {
        "links": count,
        "within": int(within.sum()),
        "within_but_warned": int(np.sum(within & warned)),
        "beyond_and_warned": int(np.sum(~within & ~unlocked & warned)),
        "beyond_and_silent": int(np.sum(~within & ~unlocked & ~warned)),
        "unlocked": int(unlocked.sum()),
        "loss_db": dict(zip(("least", "median", "90 %", "99 %"), quantiles, strict=True)),
        "exceptions": [
            {"number": number, "loss_db": round(loss, 2) if loss < math.inf else None}
            | {"warnings": warnings, "link": link}
            for number, (loss, warnings, link) in outcomes.items()
            if loss > MOST_LOSS_DB or warnings
        ],
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--links", type=int, default=500)
    parser.add_argument("--first", type=int, default=1000, help="the first link's number and seed")
    arguments = parser.parse_args()
    print(json.dumps(campaign(arguments.first, arguments.links), indent=1))
