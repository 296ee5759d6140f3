"""What every block promises."""

import pickle
import pkgutil
from contextlib import suppress
from importlib import import_module
from itertools import pairwise

import numpy as np
import pytest

from intradyne import Block, Cost, InputError, IntradyneError, Signal
from intradyne.core.stream import Context, with_stated_power
from intradyne.workflows.catalogue import catalogue
from tests import block_cases

MODULES = [module.name for module in pkgutil.iter_modules(block_cases.__path__)]
CASES = [case for name in MODULES for case in import_module(f"tests.block_cases.{name}").CASES]

every_block = pytest.mark.parametrize("case", CASES, ids=lambda case: case.block.kind)


def test_every_built_in_block_has_a_case():
    kinds = {
        kind
        for kind, entry in catalogue().items()
        if entry.group in ("predistorter", "channel", "receiver", "circuit")
    }
    assert kinds == {case.block.kind for case in CASES}


def test_every_kind_and_parameter_is_documented():
    for entry in catalogue().values():
        if entry.group != "plugin":
            assert entry.summary, entry.kind
            assert [each.name for each in entry.parameters if not each.meaning] == [], entry.kind


@every_block
def test_it_keeps_no_state_and_states_its_layout(case):
    signal = case.signal()
    first, second = case.block(signal), case.block(signal)
    np.testing.assert_array_equal(first.samples, second.samples)
    assert first.layout == case.block.output_layout(signal.layout)
    assert first.is_finite


@every_block
def test_the_power_that_it_states_is_that_of_its_output(case):
    signal, context = case.signal(), Context()
    output = case.block.stream(signal, context).process(signal, last=True)
    assert with_stated_power(output, signal, context).power == pytest.approx(output.power, 1e-5)


@every_block
def test_any_array_gives_the_same_result_and_is_untouched(case):
    signal = case.signal()
    expected, samples = case.block(signal).samples, signal.samples
    wide = samples.astype(complex if signal.is_complex else float)
    for array in (samples.copy(), np.asfortranarray(samples), np.repeat(wide, 2, axis=1)[:, ::2]):
        np.testing.assert_array_equal(case.block(signal.with_samples(array)).samples, expected)
        np.testing.assert_array_equal(array, samples)


@every_block
def test_any_chunking_gives_the_same_output(case):
    signal = case.signal()
    whole, stream = case.block(signal), case.block.stream(signal)
    cuts = np.random.default_rng(1).integers(signal.length, size=6)
    edges = sorted([0, 1, 1, 8, *cuts, signal.length])
    parts = [stream.process(signal.section(*span)) for span in pairwise(edges)]
    joined = np.concatenate([part.samples for part in (*parts, stream.flush())], axis=1)
    np.testing.assert_allclose(joined, whole.samples, atol=1e-4 * np.sqrt(whole.power), rtol=0)


@every_block
def test_it_survives_a_study_file_and_a_worker(case):
    assert Block.build(case.block.to_dict()).to_dict() == case.block.to_dict()
    assert pickle.loads(pickle.dumps(case.block)) == case.block


@every_block
def test_bad_signals_get_a_message_or_a_finite_output(case):
    signal = case.signal()
    with pytest.raises(InputError, match="NaN"):
        case.block(signal.with_samples(signal.samples * np.nan))
    with pytest.raises(InputError, match="empty"):
        case.block(signal.section(0, 0))
    odd = signal.samples * 0, signal.samples[:, :1], signal.samples[:, :70], signal.samples.real
    for samples in odd:
        with suppress(IntradyneError):
            assert case.block(signal.with_samples(samples)).is_finite


@every_block
def test_a_receiver_block_has_a_cost(case):
    cost = case.block.cost(case.signal().layout)
    if case.block.kind == "rewire":  # It is only wires.
        assert cost == Cost()
    elif case.block.kind == "verilog":  # What it holds is unknown.
        assert cost is None
    elif catalogue()[case.block.kind].group != "channel":
        assert cost.multiplications + cost.additions + cost.comparisons + cost.stored_bits > 0
    else:
        assert cost is None


@every_block
def test_an_array_gives_the_same_samples_as_a_signal(case):
    signal = case.signal()
    plain = case.block(Signal(signal.samples, signal.sample_rate)).samples
    found = case.block(signal.samples, sample_rate=signal.sample_rate)
    np.testing.assert_array_equal(found, plain)
    assert found.flags.writeable
    if case.block.needs_sample_rate():
        with pytest.raises(InputError, match="depends on the sample rate"):
            case.block(signal.samples)
    else:
        np.testing.assert_allclose(case.block(signal.samples), plain, atol=1e-4 * abs(plain).max())


@every_block
@pytest.mark.filterwarnings("ignore::intradyne.IntradyneWarning")
def test_an_array_of_a_wrong_shape_gets_a_clear_error(case):
    signal = case.signal()
    row = np.resize(signal.samples[0], 600)
    for array in (
        row[0],
        row[:0],
        row[:1],
        row[:3],
        row[:, None],
        row.reshape(2, 3, -1),
        [row] * 3,
    ):
        with suppress(IntradyneError):
            assert case.block(array, sample_rate=signal.sample_rate).ndim in (np.ndim(array), 2)
