from pathlib import Path

import pytest

import intradyne as dy
from tests.small_studies import awgn_link, awgn_study
from tests.systems.small_links import small_link


class Worrier(dy.Block):
    kind = "test_worrier"
    worries: bool = True

    def apply(self, signal, context):
        if self.worries:
            context.warn(f"The power is {signal.power:.6f} <W>; lower it.")
        return signal.samples


@pytest.mark.parametrize("chain", ["channel", "receiver"])
def test_a_block_s_warning_reaches_python_and_the_store_once(tmp_path, chain):
    chains = {"channel": [dy.NoiseLoading(snr_db=14)], "receiver": []}
    chains[chain].append(Worrier())
    link = awgn_link(**chains)
    study = dy.Study(link=link, sweep={"worries": [True, False]}, stop={"min_trials": 3})
    with pytest.warns(dy.IntradyneWarning, match="lower it") as issued:
        results = study.run(tmp_path, workers=1)
    assert [each.filename for each in issued] == [__file__]
    for each in (results, dy.load_results(tmp_path)):
        assert [len(point.result.warnings) for point in each] == [1, 0]


def test_it_shows_in_the_terminal_the_json_the_csv_and_the_page(cli):
    study = awgn_study(link=awgn_link(receiver=[Worrier()]), sweep={"worries": [True, False]})
    Path("a.toml").write_text(study.to_toml())
    assert "Warning at worries = true: The power" in cli("run", "a.toml", "--workers", 1).out
    assert "lower it" in Path("results/a/results.csv").read_text("utf-8")
    assert "&lt;W&gt;; lower it" in Path("results/a/report.html").read_text("utf-8")
    points = cli("report", "results/a", "--json").json["points"]
    assert [len(point["warnings"]) for point in points] == [1, 0]


def test_a_decode_carries_it():
    link = small_link("pam", receiver=[Worrier(), "resample", "ffe"])
    with pytest.warns(dy.IntradyneWarning, match="lower it"):
        decoded = dy.decode(link.capture().signal, link)
    assert len(decoded.to_dict()["warnings"]) == 1
