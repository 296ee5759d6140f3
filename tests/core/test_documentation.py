"""What help(), signatures and a notebook show."""

import inspect
import pydoc

import numpy as np
import pytest

import intradyne as dy
from intradyne.core.model import Model

PUBLIC = {name: getattr(dy, name) for name in dy.__all__ if callable(getattr(dy, name))}
MODELS = [each for each in PUBLIC.values() if inspect.isclass(each) and issubclass(each, Model)]


def helped(thing):
    return pydoc.render_doc(thing, renderer=pydoc.plaintext)


def test_a_signature_has_every_field_with_its_default():
    for model in MODELS:
        assert set(inspect.signature(model).parameters) == set(model.model_fields), model
    parameters = inspect.signature(dy.Fibre).parameters
    assert str(parameters["length"]) == "length: float | str"
    assert parameters["loss_db_per_km"].default == 0.2


def test_help_gives_type_unit_default_and_meaning():
    text = helped(dy.Fibre)
    assert "dispersion : float | str, in s/m^2 or as text with a unit such as ps/nm/km" in text
    assert "default 17 ps/nm/km" in text
    assert "required outside a link" in helped(dy.BlindPhaseSearch)


def test_help_shows_no_workings_of_a_library():
    noise = "model_validate", "numpy._typing", "*unnamed", "Annotated["
    assert [name for name, thing in PUBLIC.items() if any(n in helped(thing) for n in noise)] == []


def test_every_public_name_has_an_example():
    assert [name for name, thing in PUBLIC.items() if ">>>" not in (thing.__doc__ or "")] == []


def test_a_users_block_gets_the_same():
    class Gain(dy.Block):
        """Scales."""

        factor: float = 2.0

    assert str(inspect.signature(Gain)) == "(*, factor: float = 2.0, name: str | None = None)"
    assert "factor : float, default 2.0" in Gain.__doc__


@pytest.mark.parametrize(
    "model", [dy.Fibre(length="80 km", pmd="0.1 ps/sqrt(km)"), dy.Laser(linewidth=123456.789)]
)
def test_the_repr_builds_the_model_again(model):
    assert eval(repr(model), vars(dy) | PUBLIC) == model
    assert "None" not in repr(model)


def test_signals_links_and_captures_show_as_tables_of_text():
    assert "64 GS/s" in dy.Signal(np.ones(64), 64e9)._repr_html_()
    link = dy.CoherentLink(constellation="qpsk", symbol_rate=32e9, symbols=4096)
    assert "FineFrequencyOffset(method=&#x27;auto&#x27;)" in link._repr_html_()
    decoded = link.decode(*link.capture())
    decoded.notes.append("<b>")
    assert "<p>&lt;b&gt;</p>" in decoded._repr_html_()
