import pytest

import intradyne as dy
from intradyne.workflows.word_lengths import _lengths


def test_a_link_without_a_theory_keeps_the_snr_that_it_starts_with():
    link = dy.DfmaLink(
        onus=1,
        frame_symbols=128,
        shaping=dy.ShapingCircuit(lanes=2),
        channel=[dy.NoiseLoading(snr_db=20)],
    )
    search = dy.shorten_words(dy.Study(link=link, stop={"max_trials": 1}), 0.2, workers=1)
    first, best = search.tried[0], search.cheapest
    before, after = (dy.Result.of(each.trial()).snr_db for each in (link, best.link))
    assert best.penalty_db == pytest.approx(before - after, abs=1e-6)
    assert 0 == first.penalty_db < best.penalty_db <= 0.2
    assert best.estimated_gates < 0.9 * first.estimated_gates
    assert any(each.penalty_db > 0.2 for each in search.tried)
    document = search.to_dict()
    assert list(document["cheapest"]) == ["parameters", "estimated_gates", "penalty_db"]
    assert document["cheapest"] in document["pareto"]


def test_the_search_leaves_the_words_of_the_links_frame_alone():
    circuit = dy.OltCircuit(frame=dy.DfmaLink(onus=1, tap_bits=6).frame)
    own = {"input_bits": 8, "twiddle_bits": 8, "bin_bits": 9, "weight_bits": 9, "output_bits": 8}
    assert dict(_lengths(circuit)) == own
    assert dict(_lengths(dy.PcpeCircuit(fine={})))["fine.distance_bits"] == 4


def test_a_budget_that_is_no_number_is_refused():
    with pytest.raises(dy.InputError, match="within_db: expected a finite number"):
        dy.shorten_words(dy.Study.load("bps-circuit"), float("nan"))
