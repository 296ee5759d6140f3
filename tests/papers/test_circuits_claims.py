import pytest

import intradyne as dy
from intradyne.hardware.rtl import yosys
from intradyne.papers.circuits import carrier, formats
from intradyne.papers.circuits.benchmark import Row
from intradyne.papers.circuits.pricer import Priced, Pricer
from intradyne.papers.tools.claims import Lab


def test_every_claim_holds():
    findings = dy.reproduce("circuits", quick=True, workers=1)
    assert len(findings.claims) == 12
    assert [claim.id for claim in findings.claims if not claim.holds] == []
    # No circuit may beat the floating-point estimators' best, 0.11 and 0.31 dB, by much.
    least = {"16qam": 0.06, "256qam": 0.26}
    assert all(float(row[2]) > least[row[0]] for row in findings.tables[0].rows)
    assert "our own estimates" in findings.notes[-2]
    assert "leaves out all energies" in findings.notes[-1]


def test_the_claims_on_energy_can_fail():
    def holding(middle, pilots, both, both_db):
        def row(energy, penalty=0.5):
            return Row(penalty, Priced(1, picojoules_per_bit=energy), 1, {})

        found = {"16qam": {"bps 8 interpolated": row(10), "pilots": row(pilots)}}
        found["64qam"] = {"bps 16 interpolated": row(middle)}
        found["256qam"] = {"bps 32 interpolated": row(30), "pcpe + bps": row(both, both_db)}
        return [claim.holds for claim in carrier.energy_claims(found)]

    assert holding(20, 5, 15, 0.55) == [True, True, True]
    assert holding(9, 11, 31, 0.55) == [False, False, False]
    assert holding(31, 5, 15, 0.7) == [False, True, False]


def test_without_yosys_only_the_toggles_are_missing(monkeypatch):
    monkeypatch.setattr(yosys, "find_spec", lambda name: None)
    (claim,) = formats.measure(Pricer.for_lab(Lab(False, None, None))).claims
    assert (claim.measured, claim.holds) == (None, False)
    assert "pip install" in claim.note


@pytest.mark.parametrize(
    ("paper", "message"), [("circuits", "absent.lib: can't read"), ("subband", "only the papers")]
)
def test_a_library_that_cannot_serve_is_refused_before_any_trial(cli, paper, message):
    finished = cli("reproduce", paper, "--liberty", "absent.lib")
    assert finished.status == 2
    assert message in finished.err
