import intradyne as dy


def test_equality_ignores_what_is_cached():
    first, second = (dy.DmtLink(sample_rate=64e9).frame for _ in range(2))
    assert first.is_pilot.any() == second.is_pilot.any()
    assert (first, hash(first)) == (second, hash(second))


def test_a_field_that_the_link_fills_differs_from_one_that_is_set():
    unset = dy.BlindPhaseSearch()
    assert unset == dy.BlindPhaseSearch(window=unset.window)
    assert unset != dy.BlindPhaseSearch(symbol_rate=unset.symbol_rate)
