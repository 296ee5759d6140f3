import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.special import erfc

import intradyne as dy
from tests.small_studies import awgn_link, awgn_study

ONE_TRIAL = {"max_trials": 1}


def lines(style, what=None, **fields):
    results = awgn_study(**{"stop": ONE_TRIAL} | fields).run(workers=1)
    ax = results.plot(what, ax=Figure().add_subplot())
    return [line for line in ax.lines if line.get_linestyle() == style and len(line.get_xdata())]


def qpsk_ber(snr_db):
    return erfc(np.sqrt(10 ** (snr_db / 10) / 2)) / 2


@pytest.mark.parametrize(
    "fields",
    [
        {"sweep": {"snr_db": [2, 14]}},
        {"sweep": {"snr_db": [14, 2, 3]}},
        {"sweep": {}, "search": {"parameter": "snr_db", "between": [2, 14], "target": 1e-2}},
    ],
)
def test_theory_is_the_closed_form_between_few_points(fields):
    (line,) = lines("--", "ber", link=awgn_link(constellation="qpsk"), **fields)
    x, y = line.get_data()
    everywhere = np.linspace(x[0], x[-1], 500)
    assert np.exp(np.interp(everywhere, x, np.log(y))) == pytest.approx(
        qpsk_ber(everywhere), rel=0.02
    )


def test_theory_follows_an_axis_in_other_units():
    link = awgn_link(constellation="qpsk", channel=[dy.NoiseLoading(osnr_db=15)])
    (line,) = lines("--", link=link, sweep={"link.symbol_rate": [32e9, 64e9, 512e9]})
    gigabaud, ber = line.get_data()
    snr_db = link.theory().metric("snr_db") - 10 * np.log10(gigabaud / 32)
    assert len(gigabaud) > 30
    assert ber == pytest.approx(qpsk_ber(snr_db), rel=1e-3)


def test_theory_is_not_joined_where_nothing_is_known_between_points():
    assert not lines("--", sweep={"zip": {"snr_db": [8, 16], "symbols": [4096, 8192]}})


def test_twelve_variants_differ_in_both_colour_and_marker():
    drawn = lines("-", variants={f"v{number}": {} for number in range(12)})
    assert len({line.get_color() for line in drawn}) == 12
    assert len({line.get_marker() for line in drawn}) == 12


def staged(stages_at):
    sweep = {"snr_db": [13, 15, 17], "link.symbol_rate": ["32 GBd", "64 GBd"]}
    variants = {"Small": {"constellation": "qpsk"}, "large": {}}
    report = {"stages_at": stages_at}
    return awgn_study(sweep=sweep, variants=variants, stop=ONE_TRIAL, report=report)


@pytest.mark.parametrize(
    ("stages_at", "label"),
    [
        ("Small", "Small, snr_db = 15 dB"),
        ({"noise": {"snr_db": 17}, "variant": "large"}, "large, snr_db = 17 dB"),
        (
            {"variant": "Small", "snr_db": 13, "symbol_rate": "32000 MBd"},
            "Small, snr_db = 13 dB, link.symbol_rate = 32 GBd",
        ),
    ],
)
def test_the_user_picks_the_point_of_the_stages(tmp_path, stages_at, label):
    staged(stages_at).run(tmp_path, workers=1)
    page = dy.load_results(tmp_path).save(tmp_path)
    assert f"The first trial at {label}" in page.read_text("utf-8")


@pytest.mark.parametrize(
    ("stages_at", "message"),
    [
        ("medium", "Choose from: Small, large"),
        ({"snr_db": 14}, "Choose from: 13 dB, 15 dB, 17 dB"),
        ({"symbols": 4096}, "not swept"),
    ],
)
def test_a_point_that_is_not_there_is_refused_before_the_run(stages_at, message):
    with pytest.raises(dy.InputError, match=f"report.stages_at.*{message}"):
        staged(stages_at).check()
