"""A study's front against the costs of its circuits."""

import pytest

import intradyne as dy
from tests import libraries

SMALL = {"lanes": 1, "window": 32, "test_phases": 4, "input_bits": 4, "phase_bits": 4}
SMALL |= {"phasor_bits": 5, "coefficient_bits": 4, "distance_bits": 2, "interpolate": False}


def study(report, **fields):
    channel, receiver = [dy.NoiseLoading(snr_db=7)], [dy.BpsCircuit(**SMALL)]
    link = dy.SymbolLink(
        constellation="qpsk", symbol_rate=1e9, symbols=8192, channel=channel, receiver=receiver
    )
    report = {"metric": "ber_without_slips", **report}
    return dy.Study(link=link, report=report, stop={"max_trials": 1}, **fields)


def test_a_circuit_that_costs_more_and_gains_nothing_is_off_the_front():
    # Pipeline registers change no output word.
    variants = {"deep": {"stage_depth": 1}, "shallow": {"stage_depth": 8}}
    variants["floating"] = {"bps_circuit": {"kind": "phase_search"}}
    results = study({"pareto": "gates"}, variants=variants).run(workers=1)
    deep, shallow, floating = (p["cost"]["estimated_gates"] for p in results.to_dict()["points"])
    assert deep > shallow > 0
    assert floating is None
    assert results.to_dict()["pareto"] == [1]


def test_two_polarizations_take_twice_the_area_and_the_same_energy_per_bit(tmp_path):
    (tmp_path / "round.lib").write_text(libraries.ROUND)
    costs = {}
    for cost in ("area", "energy"):
        planned = study({"pareto": cost, "liberty": str(tmp_path / "round.lib")})
        costs |= planned.run(workers=1).to_dict()["points"][0]["cost"]
    options = {"liberty": tmp_path / "round.lib", "synthesize": False}
    one = dy.write_rtl(planned.link.replace(modes=1), tmp_path, **options).figures
    assert costs["area"] == 2 * one["area"]
    # The two count other clocks, over which the toggles differ by about 1 %.
    assert costs["picojoules_per_bit"] == pytest.approx(one["picojoules_per_bit"], rel=0.03)


@pytest.mark.parametrize(
    ("report", "message"),
    [
        ({"pareto": "enrgy"}, "Did you mean 'energy'"),
        ({"pareto": "area"}, "needs a cell library"),
        ({"pareto": "area", "liberty": "absent.lib"}, "absent.lib: can't read"),
    ],
)
def test_a_front_that_cannot_be_priced_is_refused_before_any_trial(report, message):
    with pytest.raises(dy.InputError, match=message):
        study(report).run(workers=1)
