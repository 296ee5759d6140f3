"""Any number at any key of the examples gives a message or a link, and never another exception."""

from contextlib import suppress

import pytest

import intradyne as dy
from intradyne.core.model import Model, field_classes
from intradyne.study.files import examples
from intradyne.study.paths import changed
from tests.small_studies import awgn_link

WHOLE = [0, -1, 10**9, 2**62, 1e20, -1e20, 1e300]
REAL = [0, -1, 1e-300, 1e-90, 1e-2, 1e20, -1e90, 1e90, 1e300]


def numeric_keys(node, steps=()):
    """Yield each key that takes a number: its model, the steps to it, and the values to try."""
    if isinstance(node, tuple):
        for index, item in enumerate(node):
            yield from numeric_keys(item, (*steps, index))
    elif isinstance(node, Model):
        for name, field in type(node).model_fields.items():
            classes, quantity = field_classes(field.annotation), node.quantity(name)
            if float in classes:
                values = [f"{x} {quantity.unit}" for x in REAL] if quantity else REAL
                yield type(node), (*steps, name), values
            elif int in classes:
                yield type(node), (*steps, name), WHOLE
            yield from numeric_keys(getattr(node, name), (*steps, name))


def test_absurd_values_in_links():
    tried, crashes = set(), []
    for name in examples():
        by_variant = {c.parameters.get("variant"): c.link for c in dy.Study.load(name).cases}
        for link in by_variant.values():
            for model, steps, values in numeric_keys(link):
                for value in () if (model, steps[-1]) in tried else values:
                    try:
                        with suppress(dy.InputError):
                            describe(changed(link, {steps: value}))
                    except Exception as error:
                        crashes.append(f"{model.__name__}.{steps[-1]} = {value}: {error!r}")
                tried.add((model, steps[-1]))
    assert len(tried) > 250
    assert crashes == []


def describe(link):
    """Do what a run does with a link outside its trials, where no failure is caught."""
    link.setup_warnings()
    link.to_dict()
    if theory := link.theory():
        theory.metric("ber")
    if not getattr(link, "loading_ber", None):  # Loading would simulate a probe.
        link.cost()


def test_absurd_values_in_the_other_tables():
    search = {"parameter": "snr_db", "between": [5, 20], "target": 1e-2}
    study = dy.Study(link=awgn_link(), search=search)
    keys = [(steps, values) for _, steps, values in numeric_keys(study) if steps[0] != "link"]
    assert {steps[0] for steps, _ in keys} == {"seed", "search", "stop", "report"}
    for steps, values in keys:
        for value in values:
            with suppress(dy.InputError):
                changed(study, {steps: value}).check()


@pytest.mark.parametrize(
    "values",
    [
        {"from": -1e100, "to": 1e100, "step": 1e-300},
        {"from": 1e-300, "to": 1e300, "points": 3, "log": True},
        {"from": 0, "to": 1, "points": 10**400},
        [10**400],
    ],
)
def test_absurd_ranges(values):
    with pytest.raises(dy.InputError):
        dy.Study(link=awgn_link(), sweep={"snr_db": values}).check()


def test_a_pilot_spacing_beyond_any_frame():
    with pytest.raises(dy.InputError, match="pilot_spacing"):
        dy.PilotFrame(pilot_spacing=1e20)
    assert awgn_link(frame={"pilot_spacing": 2**62}).trial().trials == 1
