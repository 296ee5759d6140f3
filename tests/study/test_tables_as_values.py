"""A table given for a key that holds nothing yet, or was given by a name."""

from typing import Any

import pytest

import intradyne as dy
from intradyne.study.paths import with_settings
from tests.small_studies import awgn_link, awgn_study

FRAME = dy.PilotFrame(pilot_spacing=16, preamble=256)
TABLE = {"pilot_spacing": 16, "preamble": 256}
SHAPED = dy.Constellation(name="64qam", entropy=5.75)


@pytest.mark.parametrize(
    "settings",
    [
        {"frame": TABLE},
        {"link": {"frame": TABLE}},
        {"frame.pilot_spacing": 16, "snr_db": 12, "frame.preamble": 256},
        {"frame": {"pilot_spacing": 16}, "preamble": 256},
        {"frame": {}, "frame.pilot_spacing": 16, "frame.preamble": 256},
    ],
)
def test_a_table_makes_a_frame_where_there_is_none(settings):
    assert awgn_study().with_settings(settings).link.frame == FRAME
    assert awgn_study(sweep={}, variants={"a": settings}).cases[0].link.frame == FRAME


def test_a_table_changes_only_its_own_keys_of_a_frame_that_is_there():
    link = awgn_link(frame=FRAME.replace(pilot_spacing=8))
    assert with_settings(link, {"frame": {"pilot_spacing": 16}}).frame == FRAME


def test_a_table_takes_the_place_of_an_axis():
    study = awgn_study(sweep={"frame": ["none", {}]}).with_settings({"frame": TABLE})
    assert [case.link.frame for case in study.cases] == [FRAME]


@pytest.mark.parametrize(
    "settings",
    [
        {"constellation": {"name": "64qam", "entropy": 5.75}},
        {"constellation": "64qam", "constellation.entropy": 5.75},
    ],
)
@pytest.mark.parametrize("link", [awgn_link(), dy.CaptureLink()], ids=["named", "unknown"])
def test_a_format_is_set_by_a_table(link, settings):
    assert with_settings(link, settings).constellation == SHAPED


def test_other_tables_of_a_study_are_made_too():
    settings = {"search.parameter": "snr_db", "search.between": [5, 20], "search.target": 1e-2}
    assert awgn_study(sweep={}).with_settings(settings).search.target == 1e-2


def test_a_users_own_table_keeps_its_other_keys():
    class Tuned(dy.Block):
        options: dict[str, Any]

        def apply(self, signal, context):
            return signal.samples

    block = with_settings(Tuned(options={"a": 1, "b": {"c": 2}}), {"options.b.d": 3})
    assert block.options == {"a": 1, "b": {"c": 2, "d": 3}}


def test_slips_are_still_named():
    with pytest.raises(dy.InputError, match="Did you mean 'pilot_spacing'"):
        awgn_study().with_settings({"frame": {"pilot_spcing": 16}})
    with pytest.raises(dy.InputError, match="no such parameter"):
        awgn_study().with_settings({"symbols": {"count": 16}})
    with pytest.raises(dy.InputError, match="frame is not set"):
        awgn_study(sweep={"frame.pilot_spacing": [16, 32]})


def test_decode_takes_a_shaped_format(cli):
    shaped = ["--set", 'constellation={name="64qam", entropy=5.75}']
    sizes = ["--set", "symbols=16384", "--sample-rate", "80GS/s"]
    assert cli("generate", "coherent-16qam", *shaped, *sizes, "--out", "a.npz").status == 0
    found = cli("decode", "a.npz", *shaped, "--json", "--no-report")
    assert found.status == 0, found.err
    assert found.json["estimates"]["constellation"] == str(SHAPED)
    assert found.json["snr_db"] > 30
