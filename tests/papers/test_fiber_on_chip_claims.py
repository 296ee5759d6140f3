from intradyne.papers import fiber_on_chip
from intradyne.papers.tools.claims import Lab
from intradyne.study.run.workers import Workers


def test_the_claims_on_slips_hold():
    claims = fiber_on_chip.slips(Lab(True, None, Workers()), 2**22).claims
    assert [claim.holds for claim in claims] == [True] * 4
