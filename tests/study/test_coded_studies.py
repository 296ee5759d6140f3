import csv
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import intradyne as dy
from tests.own_codes import Repetition

STUDY = """
[link]
kind = "symbols"
constellation = "qpsk"
symbol_rate = "32 GBd"
symbols = 8192
code = "kp4"
channel = [{ kind = "noise", snr_db = 9 }]
[sweep]
snr_db = [8.8, 11]
[stop]
errors = 12
max_bits = 1e6
"""


def link(**fields):
    noise = [dy.NoiseLoading(snr_db=3)]
    fields = {"code": Repetition(), "symbols": 16384} | fields
    return dy.SymbolLink(constellation="qpsk", symbol_rate=32e9, channel=noise, **fields)


def test_results_after_fec_stop_the_run_and_reach_every_output(cli):
    Path("a.toml").write_text(STUDY)
    flags = "--json", "--no-report", "--workers", "1"
    points = cli("run", "a.toml", "--out", "out", *flags).json["points"]
    noisy, clean = (point["post_fec"] for point in points)
    assert 12 <= noisy["word_errors"] < 18
    assert (clean["word_errors"], points[1]["bits"] >= 1e6) == (0, True)
    assert points[0]["net_rate"] == pytest.approx(2 * 514 / 544)
    stored = cli("report", "out")
    assert f"{noisy['word_errors']} of {noisy['words']}" in stored.out
    assert dy.load_results("out")[0].result.post_fec.bit_errors == noisy["bit_errors"]
    row = next(csv.DictReader(Path("out/results.csv").read_text().splitlines()))
    assert float(row["post_fec_ber_high"]) == noisy["ber_interval"][1]
    assert "BER after FEC" in Path("out/report.html").read_text()
    assert sum(noisy["symbol_error_histogram"][16:]) == noisy["word_errors"]
    assert sum(noisy["symbol_error_histogram"]) == noisy["words"]
    assert 0 < clean["extrapolated"]["frame_loss_ratio"] < clean["fer_interval"][1] / 1000
    assert float(row["post_fec_extrapolated_frame_loss_ratio"]) > 0
    assert "frame loss, extrapolated" in stored.out
    assert Path("out/symbol_errors.svg").exists()


class Counting(dy.Block):
    def apply(self, signal, context):
        CALLS.append(self.name)
        return signal.samples


CALLS = []


def test_decoders_share_the_propagation_and_the_receiver():
    base = link(receiver=[Counting(name="rx")])
    base = base.replace(channel=[*base.channel, Counting(name="line")])
    sweep = {"code.length": [10, 20], "code.soft": [False, True]}
    results = dy.Study(link=base, sweep=sweep, stop=dy.StopRule.exactly(2)).run(workers=1)
    assert (CALLS.count("line"), CALLS.count("rx")) == (4, 4)
    for point in results:
        alone = dy.Result.of(point.link.trial(0, 0) + point.link.trial(0, 1))
        assert point.result.post_fec.to_dict() == alone.post_fec.to_dict()
    assert results[1].result.post_fec.ber < results[0].result.post_fec.ber


@pytest.mark.parametrize(("metric", "target"), [("post_fec.ber", 1e-3), ("fer", 1 - 0.999**20)])
def test_a_search_after_fec_finds_the_closed_form(metric, target):
    search = dy.Search(
        parameter="snr_db", between=(2, 9), target=target, metric=metric, precision=0.3
    )
    results = dy.Study(link=link(), search=search).run(workers=1)
    found, exact = results[0].search, 10 * np.log10(stats.norm.isf(1e-3) ** 2 / 3)
    assert found.interval[0] - 0.05 < exact < found.interval[1] + 0.05
    limit = dy.Constellation.of("qpsk").awgn.required_snr_db(1 / 3, "ngmi")
    assert found.penalty_db == pytest.approx(found.value - limit, abs=1e-3)
    assert "GMI limit" in repr(results)


def test_a_metric_after_fec_needs_a_code():
    with pytest.raises(dy.InputError, match="needs a link with a code"):
        dy.Study(link=link(code=None), report={"metric": "post_fec_ber"}).run(workers=1)


def test_a_codes_settings_are_listed_under_its_standard_name(cli):
    assert cli("blocks", "kp4").out.startswith("reed_solomon")
