import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

import intradyne as dy
from intradyne.core import units


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("32GBd", "Bd", 32e9),
        ("32 Gbaud", "Bd", 32e9),
        ("32e9", "Bd", 32e9),
        ("80 GSa/s", "S/s", 80e9),
        ("80gs/s", "S/s", 80e9),
        ("100 khz", "Hz", 1e5),
        ("1.1 GHz", "Hz", 1100000000.0),
        ("13600ps/nm", "s/m", 13.6),
        ("17 ps/(nm·km)", "s/m^2", 17e-6),
        ("−3 dBm", "dBm", -3),
        ("0.2 dB/km", "dB/km", 0.2),
        ("90°", "rad", math.pi / 2),
        ("5 %", "", 0.05),
    ],
)
def test_quantities_are_exact(text, unit, value):
    assert units.parse(text, unit) == value


def test_roots():
    for text in ("0.1 ps/sqrt(km)", "0.1 ps/√km", "0.1 ps/km^0.5"):
        assert units.parse(text, "s/m^0.5") == pytest.approx(1e-13 / math.sqrt(1e3))


@given(
    st.text(max_size=12)
    | st.from_regex(r"-?\d{1,3}(e\d{1,3})? ?[kmsHz/^()2.√]{0,6}", fullmatch=True)
)
def test_any_text_is_a_length_or_an_input_error(text):
    try:
        length = dy.Fibre(length=text, loss_db_per_km=0).length
    except dy.InputError as error:
        message = str(error)
    else:
        assert math.isfinite(length)
        return
    assert message.startswith("length: ")


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"lenght": "80 km"}, "lenght: unknown key. Did you mean 'length'"),
        ({"length": 80}, 'unit slip. Write "80 km"'),
        ({"length": "80 GHz"}, "can't be converted to m"),
        ({"length": "1,5 km"}, "decimal point"),
        ({"length": True}, "expected a number"),
        ({"length": 8e4, "dispersion": 17}, 'Write "17 ps/nm/km"'),
    ],
)
def test_slips_are_refused(fields, message):
    with pytest.raises(dy.InputError, match=message):
        dy.Fibre(**fields)
