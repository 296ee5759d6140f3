import csv
import math
from pathlib import Path

import pytest

from intradyne.papers import dfma
from intradyne.papers.tools.claims import Claim, Reproduction, judged

HELD = judged("a.held", "fitted", 1, 1.1, "dB", "Holds within 0.2 dB.", holds=True)
MISSED = judged("a.missed", "predicted", 1, 2, "dB", "A cause.", holds=False, is_known_miss=True)
FAILED = judged("a.failed", "identity", 1, 3, "dB", "Exact.", holds=False)


@pytest.fixture
def reproduced(cli, monkeypatch):
    def run(claims, *options):
        monkeypatch.setattr(dfma, "reproduce", lambda lab: Reproduction(claims))
        return cli("reproduce", "dfma", "--out", "out", "--workers", "1", *options)

    return run


def test_the_released_fields_keep_their_order():
    assert Claim._fields[:6] == ("id", "published", "measured", "unit", "holds", "note")


def test_a_claim_that_measured_nothing_fails_whatever_its_rule_says():
    claim = judged("a", "model", 1, math.nan, "", "A rule.", holds=True, is_known_miss=True)
    assert (claim.measured, claim.holds, claim.status) == (None, False, "fails")


def test_a_known_miss_does_not_hold_but_only_a_failure_gives_status_1(reproduced):
    finished = reproduced([HELD, MISSED], "--json")
    found = [(each["basis"], each["status"], each["holds"]) for each in finished.json["claims"]]
    assert found == [("fitted", "holds", True), ("predicted", "not_reproduced", False)]
    assert finished.status == 0
    assert reproduced([HELD, MISSED, FAILED], "--json").status == 1


def test_every_note_is_printed_and_the_claims_are_counted_apart(reproduced):
    claims = [HELD, MISSED, FAILED]
    printed, page = reproduced(claims).out, Path("out/report.html").read_text("utf-8")
    counts = "Of 3 claims, 1 hold (0 predicted, 1 fitted); not reproduced: 1; failed: 1"
    for text in (printed, page):
        assert counts in text
        assert all(claim.note in text for claim in claims)
    rows = csv.DictReader(Path("out/claims.csv").read_text("utf-8").splitlines())
    assert [(row["basis"], row["status"]) for row in rows] == [claim[6:] for claim in claims]
