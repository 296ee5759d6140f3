import pytest

import intradyne as dy


def test_equality_ignores_what_is_cached():
    first, second = (dy.DmtLink(sample_rate=64e9).frame for _ in range(2))
    assert first.is_pilot.any() == second.is_pilot.any()
    assert (first, hash(first)) == (second, hash(second))


def test_a_field_that_the_link_fills_differs_from_one_that_is_set():
    unset = dy.BlindPhaseSearch()
    assert unset == dy.BlindPhaseSearch(window=unset.window)
    assert unset != dy.BlindPhaseSearch(symbol_rate=unset.symbol_rate)


def test_an_unnamed_argument_is_told_its_name():
    with pytest.raises(TypeError, match=r"as in Fibre\(length=\.\.\.\)"):
        dy.Fibre("80 km")


def test_a_lone_block_is_told_to_go_in_a_list():
    with pytest.raises(dy.InputError, match=r"channel: expected a list; write \[NoiseLoading"):
        dy.SymbolLink(constellation="qpsk", symbol_rate=32e9, channel=dy.NoiseLoading(snr_db=9))


def block_that_returns(output):
    class Mine(dy.Block):
        def apply(self, signal, context):
            return output(signal)

    return Mine()


@pytest.mark.parametrize(
    ("output", "message"), [(lambda s: None, "returned nothing"), (lambda s: s.samples.T, "shape")]
)
def test_a_bad_output_names_its_block(output, message):
    with pytest.raises(dy.InputError, match=f"the output of Mine: .*{message}"):
        block_that_returns(output)(dy.Signal([1j] * 2000, 1e9))


def test_a_block_may_return_its_samples_in_a_signal():
    doubled = block_that_returns(lambda s: s.with_samples(2 * s.samples))(dy.Signal([1, 2], 1e9))
    assert doubled.samples.tolist() == [[2, 4]]
