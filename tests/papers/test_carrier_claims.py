import re

import intradyne as dy
from intradyne.papers.carrier import _CELLS
from intradyne.papers.tools.phase_survey import ESTIMATORS, Scenario, _changes


def test_every_claim_holds_and_none_is_too_good():
    findings = dy.reproduce("carrier", quick=True, workers=1)
    claims = {claim.id.removeprefix("carrier."): claim for claim in findings.claims}
    assert len(claims) == 40
    assert [name for name, claim in claims.items() if not claim.holds] == []
    # Far below the model, a receiver would have to know the true phase.
    for (name, setting), model_db in _CELLS.items():
        measured = claims[f"{name}.{setting}"].measured
        assert measured is None or measured > 0.4 * model_db
    assert all(chart.series[0].marks for chart in findings.charts)
    for _, *cells in findings.tables[0].rows:
        losses, costs = zip(
            *(re.search(r": (\S+) dB, (\d+)", c).groups() for c in cells), strict=True
        )
        assert float(losses[0]) <= float(losses[1]) <= float(losses[0]) + 0.11
        assert int(costs[0]) >= int(costs[1]) >= int(costs[2])


def test_only_estimators_that_need_pilots_get_a_frame():
    """The phase search can use a frame too, but as a blind estimator it must not pay for one."""
    setting = Scenario("16qam", 1e-5)
    for name, offered in ESTIMATORS.items():
        link = setting.link(15, 4096).replace(**_changes(next(iter(offered(setting, 64)))))
        assert (link.frame is not None) == name.startswith("pilots"), name
