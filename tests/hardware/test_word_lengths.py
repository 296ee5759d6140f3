import pytest

import intradyne as idn


def test_a_link_without_a_theory_keeps_the_snr_that_it_starts_with():
    link = idn.DfmaLink(
        onus=1,
        frame_symbols=128,
        shaping=idn.ShapingCircuit(lanes=2),
        channel=[idn.NoiseLoading(snr_db=20)],
    )
    search = idn.shorten_words(idn.Study(link=link, stop={"max_trials": 1}), 0.2, workers=1)
    first, best = search.tried[0], search.cheapest
    before, after = (idn.Result.of(each.trial()).snr_db for each in (link, best.link))
    assert best.penalty_db == pytest.approx(before - after, abs=1e-6)
    assert 0 == first.penalty_db < best.penalty_db <= 0.2
    assert best.gates < 0.9 * first.gates
    assert any(each.penalty_db > 0.2 for each in search.tried)
