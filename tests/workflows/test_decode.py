from pathlib import Path

import numpy as np

import intradyne as dy
from tests.systems.small_links import small_link


def test_without_a_report_the_settings_are_still_saved_and_the_file_s_notes_shown(cli):
    capture = small_link("pam").capture().signal
    times = np.arange(capture.length) / capture.sample_rate
    np.savetxt("a.csv", np.c_[times, capture.samples[0]], delimiter=",")
    assert "taken as seconds" in cli("decode", "a.csv", "--out", "here", "--no-report").out
    assert [path.name for path in Path("here").iterdir()] == ["capture.toml"]
    assert dy.Study.load("here/capture.toml").link.symbol_rate == 32e9
