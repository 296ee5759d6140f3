import numpy as np
import pytest

import intradyne as dy
from intradyne.core.signal import Layout
from tests.operators.test_split_step import error_db, gaussian_field

SPANS = [{"length": "80 km", "count": 3, "power_dbm": 10}]


def test_enough_steps_give_back_the_field_from_unlike_spans_at_any_scale():
    sent = dy.Signal(gaussian_field(8192, 32e9, 128e9, 1e-2), 128e9)
    glass = {"length": "60 km", "dispersion": "4 ps/nm/km", "nonlinearity": "2 /W/km"}
    line = [
        dy.Fibre(length="240 km", span_length="80 km", nonlinearity=1.3e-3, step_error_db=-50),
        dy.Attenuator(loss_db=3),
        dy.Fibre(**glass, span_length="60 km", step_error_db=-50),
    ]
    received = dy.Chain(line)(sent)
    block = dy.BackPropagation(spans=[*SPANS, glass | {"power_dbm": 7}], steps_per_span=40)
    errors = []
    for each in (block, block.replace(strength=0)):
        out = each(received.with_samples(received.samples * 100)).samples / (100 * 10**-0.15)
        errors.append(error_db(out[:, 1000:-1000], sent.samples[:, 1000:-1000]))
    assert errors[0] < -40
    assert errors[1] > -5


def test_without_strength_it_is_the_dispersion_filter():
    received = dy.Signal(gaussian_field(8192, 32e9, 64e9, 1.0), 64e9)
    found = dy.BackPropagation(spans=SPANS, strength=0)(received).samples
    expected = dy.DispersionCompensation(dispersion=17e-6 * 240e3)(received).samples
    assert error_db(found[:, 300:-300], expected[:, 300:-300]) < -60


def test_in_a_link_more_steps_gain_more_and_cost_more():
    fibre = dy.Fibre(length="400 km", span_length="80 km", nonlinearity="1.3 /W/km")
    link = dy.CoherentLink(
        constellation="16qam",
        symbol_rate="32 GBd",
        symbols=8192,
        samples_per_symbol=4,
        transmitter=[dy.Laser(power_dbm=6)],
        channel=[fibre],
    )
    study = dy.Study(link=link)
    blocks = [dy.BackPropagation(steps_per_span=count) for count in (2, 8)]
    links = [link, *(study.with_settings({"receiver.dispersion": b}).link for b in blocks)]
    capture = link.capture()
    snrs = [dy.Result.of(each.tally(capture)).snr_db for each in links]
    assert min(np.diff(snrs)) > 2
    assert min(np.diff([each.cost().total.multiplications for each in links])) > 0


def test_each_step_costs_a_filter_and_a_rotation():
    layout, spans = Layout(2, 64e9), [{"length": "80 km", "power_dbm": 0, "loss_db_per_km": 0}]
    halves = dy.DispersionCompensation(dispersion=17e-6 * 40e3).cost(layout).multiplications
    # Two powers, their scaling, and a complex product for each polarization.
    rotation = (4 + 1 + 8) * 64e9
    found = dy.BackPropagation(spans=spans, steps_per_span=1).cost(layout)
    assert found.multiplications == pytest.approx(2 * halves + rotation)


def test_what_is_refused():
    with pytest.raises(dy.InputError, match="no fibre to undo"):
        dy.CoherentLink(
            constellation="qpsk", symbol_rate=32e9, receiver=["back_propagation", "equalizer"]
        )
    with pytest.raises(dy.InputError, match="one or two polarizations"):
        dy.BackPropagation(spans=SPANS)(dy.Signal(np.ones((4, 4096)), 64e9))
