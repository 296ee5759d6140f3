import numpy as np
import pytest

from intradyne import InputError, Signal
from intradyne.dsp.banks.filter_bank import AnalysisBank, SynthesisBank
from intradyne.dsp.banks.prototypes import Prototype

SIZES = [(2, 2, 5), (4, 1, 9), (6, 2, 17), (10, 2, 4), (16, 2, 32), (16, 1, 48), (30, 2, 301)]


def noise(*shape):
    return np.random.default_rng(0).normal(size=(*shape, 2)) @ [1, 1j]


def error_db(found, expected):
    return 20 * np.log10(np.linalg.norm(found - expected) / np.linalg.norm(expected))


def band_filters(taps, bands):
    return taps * np.exp(2j * np.pi * np.outer(np.arange(bands), np.arange(len(taps))) / bands)


@pytest.mark.parametrize(("bands", "oversampling", "length"), SIZES)
def test_both_banks_equal_their_sums(bands, oversampling, length):
    taps, step, x = noise(length).real, bands // oversampling, noise(2, 2501)
    fields = {"bands": bands, "oversampling": oversampling, "prototype": {"coefficients": taps}}
    filters = band_filters(taps, bands)
    y = np.array([[np.convolve(row, h)[: len(row) : step] for h in filters] for row in x])
    rows = y.reshape(2 * bands, -1)
    assert error_db(AnalysisBank(**fields)(Signal(x, 1e9)).samples, rows) < -120
    stuffed = np.kron(y, np.eye(step)[0]) * step
    back = [
        sum(np.correlate(band, h, "full") for band, h in zip(mode, filters, strict=True))
        for mode in stuffed
    ]
    found = SynthesisBank(**fields)(Signal(rows, 1e9)).samples
    assert error_db(found, np.array(back)[:, length - 1 :]) < -120


def test_two_critical_banks_take_turns_and_the_delayed_one_is_first():
    x, critical = noise(1024), AnalysisBank(oversampling=1)
    both = AnalysisBank()(Signal(x, 1e9)).samples
    delayed = critical(Signal(np.pad(x, (8, 0)), 1e9)).samples
    np.testing.assert_allclose(both[:, 0::2], critical(Signal(x, 1e9)).samples, atol=1e-6)
    np.testing.assert_allclose(both[:, 1::2], delayed[:, 1:], atol=1e-6)


@pytest.mark.parametrize(
    ("bands", "taps", "limit_db"), [(16, 64, -40), (16, 96, -60), (6, 48, -70)]
)
def test_synthesis_undoes_analysis(bands, taps, limit_db):
    x, fields = (
        noise(1, 4800),
        {"bands": bands, "prototype": {"shape": "root_nyquist", "taps": taps}},
    )
    back = SynthesisBank(**fields)(AnalysisBank(**fields)(Signal(x, 1e9)))
    assert back.sample_rate == 1e9
    assert error_db(back.samples[:, :-taps], x[:, :-taps]) < limit_db


@pytest.mark.parametrize(("taps", "limit_db"), [(28, -35), (40, -45), (48, -55)])
def test_longer_trapezoids_alias_less(taps, limit_db):
    assert round(Prototype(shape="trapezoid", taps=taps).alias_db(16)) <= limit_db


def test_what_cannot_be_a_bank_is_refused():
    with pytest.raises(InputError, match="even: use 14 or 16"):
        AnalysisBank(bands=15)
    with pytest.raises(InputError, match="16 rows for each mode, but got 2"):
        SynthesisBank()(Signal(noise(2, 64), 1e9))
