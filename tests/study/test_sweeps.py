import tomllib

import pytest

import intradyne as dy
from intradyne.study.files import examples
from intradyne.study.run.keys import KeyMaker
from tests.small_studies import awgn_link, awgn_study, counts

PHASE_NOISE = [dy.Laser(linewidth="300 kHz"), dy.NoiseLoading(snr_db=15)]


def values(study, path):
    return [case.parameters[path] for case in study.cases]


def fibre_study(**fields):
    return dy.Study.load("coherent-16qam").replace(**{"sweep": {}} | fields)


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ([3, "4 dB"], [3, 4]),
        (range(3), [0, 1, 2]),
        (7, [7]),
        ({"from": 0, "to": 0.3, "step": 0.1}, [0, 0.1, 0.2, 0.3]),
        ({"from": 3, "to": 0.5, "step": 1}, [3, 2, 1]),
        ({"from": -1, "to": 1, "points": 3}, [-1, 0, 1]),
        ({"from": 1, "to": 100, "points": 3, "log": True}, [1, 10, 100]),
    ],
)
def test_axis_values(given, expected):
    assert values(awgn_study(sweep={"snr_db": given}), "snr_db") == expected


def test_ranges_take_units_and_give_si():
    study = fibre_study(sweep={"length": {"from": "80 km", "to": "240 km", "step": "80km"}})
    assert values(study, "length") == [80e3, 160e3, 240e3]


def test_zipped_axes_move_together():
    sweep = {"zip": {"constellation": ["qpsk", "16qam"], "snr_db": [7, 14]}, "modes": [1, 2]}
    cases = awgn_study(sweep=sweep).cases
    found = {(str(c.link.constellation), c.link.channel[0].snr_db, c.link.modes) for c in cases}
    assert found == {("qpsk", 7, 1), ("qpsk", 7, 2), ("16qam", 14, 1), ("16qam", 14, 2)}


def test_a_star_sets_every_match():
    link = fibre_study(sweep={"*.linewidth": ["1 MHz"]}).cases[0].link
    assert link.transmitter[0].linewidth == link.front_end[0].linewidth == 1e6


@pytest.mark.parametrize(
    ("sweep", "message"),
    [
        ({"lenght": ["80 km"]}, "Did you mean 'length'"),
        ({"linewidth": [1e5]}, "laser.linewidth, coherent_front_end.linewidth"),
        ({"length": ["80 km", 160]}, "unit slip"),
        ({"equalizer.taps": [15, 16]}, "taps = 16.*must be odd"),
        ({"osnr_db": []}, "no values"),
        ({"osnr_db": [1], "noise.osnr_db": [2]}, "swept twice"),
        ({"zip": {"osnr_db": [1, 2], "symbols": [4096]}}, "as many values"),
        ({"osnr_db": {"from": 0, "to": 1, "step": 0}}, "can't be 0"),
        ({"osnr_db": {"from": 0, "to": 1, "points": 3, "log": True}}, "cross 0"),
        ({"osnr_db": {"from": 0, "to": 1, "step": 1e-12}}, "limit of 100000"),
        ({"osnr_db": range(1000), "symbols": range(4096, 5096)}, "limit of 100000"),
        ({"symbols": [10**9]}, "over the limit of 134217728"),
    ],
)
def test_bad_sweeps_are_refused_before_any_trial(sweep, message):
    with pytest.raises(dy.InputError, match=message):
        fibre_study(sweep=sweep).check()


def test_variants_see_the_same_noise():
    same = awgn_study(sweep={}, variants={"a": {}, "b": {"receiver": []}}).run(workers=1)
    assert counts(same)[0] == counts(same)[1]


def test_receivers_share_one_propagation(monkeypatch):
    propagate, calls = dy.SymbolLink.propagate, []
    monkeypatch.setattr(
        dy.SymbolLink, "propagate", lambda *given: calls.append(1) or propagate(*given)
    )
    link = awgn_link(channel=PHASE_NOISE, receiver=[dy.BlindPhaseSearch()])
    study = dy.Study(link=link, sweep={"window": [33, 65, 129]}, stop=dy.StopRule.exactly(2))
    results = study.run(workers=1)
    assert len(calls) == 2
    assert [point.result.trials for point in results] == [2, 2, 2]


def test_adding_a_block_leaves_the_noise_of_others():
    more = awgn_link(channel=[dy.NoiseLoading(snr_db=200, name="faint"), *awgn_link().channel])
    assert more.trial(5).total.counts.bit_errors == awgn_link().trial(5).total.counts.bit_errors


def test_settings_reach_every_table():
    settings = {"osnr_db": 20, "length": "400km", "stop.errors": 50, "seed": 3, "sweep.modes": [2]}
    study = dy.Study.load("coherent-16qam").with_settings(settings | {"widely_linear": "none"})
    (case,) = study.cases
    assert case.parameters == {"osnr_db": 20, "modes": 2}
    assert (case.link.channel[0].length, study.stop.errors, study.seed) == (400e3, 50, 3)
    assert "widely_linear" not in case.link.cost().blocks


def test_the_front_holds_what_nothing_beats():
    link = awgn_link(channel=PHASE_NOISE, receiver=[dy.BlindPhaseSearch(window=65)])
    sweep = {"test_phases": [4, 8, 32], "smoothing": [1, 33]}
    results = dy.Study(link=link, sweep=sweep, stop=dy.StopRule.exactly(4)).run(workers=1)

    def is_beaten(p):
        cheaper = [q for q in results if q.multiplications_per_bit <= p.multiplications_per_bit]
        return any(q.penalty_db < p.penalty_db for q in cheaper)

    assert {id(p) for p in results.pareto()} == {id(p) for p in results if not is_beaten(p)}
    best = min(point.penalty_db for point in results)
    assert results.cheapest(best)[0].penalty_db == best
    assert results.cheapest(-1) == []


@pytest.mark.parametrize("name", examples())
def test_a_resolved_example_is_the_same_study(name):
    study = dy.Study.load(name)
    study.check()
    again, keys = dy.Study(**tomllib.loads(study.to_toml())), KeyMaker(study.seed)
    assert again.to_dict() == study.to_dict()
    assert [keys(case.link) for case in again.cases] == [keys(case.link) for case in study.cases]


def test_a_path_with_no_gap_wins_over_a_deeper_parameter():
    study = dy.Study.load("subband-single-carrier").replace(variants={})
    block = study.with_settings({"subband_dispersion.taps": 7}).link.receiver[0]
    assert (block.taps, block.prototype.taps) == (7, None)
