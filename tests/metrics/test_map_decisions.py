import numpy as np
import pytest

import intradyne as dy


@pytest.mark.parametrize(
    ("name", "entropy", "snr_db"), [("64qam", 4.5, 11), ("32qam", 4.2, 10), ("pam8", 2.3, 12)]
)
def test_map_decisions_are_the_likeliest_points_and_meet_their_theory(name, entropy, snr_db):
    def link(decisions):
        points = {"name": name, "entropy": entropy, "decisions": decisions}
        noise = [dy.NoiseLoading(snr_db=snr_db)]
        return dy.SymbolLink(constellation=points, symbol_rate=1e9, modes=1, channel=noise)

    weighed = link("map")
    record, points = weighed.aligned(), weighed.constellation
    variance = record.lanes["x"].noise_variances[0]
    distances = np.abs(record.symbols[0, :, None] - points.points) ** 2
    likeliest = np.argmax(np.log(points.priors) - distances / variance, axis=1)
    assert np.mean(points.to_bits(likeliest) != record.bits[0]) < 1e-4
    result = record.result
    assert np.sum(record.bits != record.sent_bits) == pytest.approx(result.bit_errors, abs=2)
    assert result.ser < 0.98 * link("nearest").aligned().result.ser
    within = 4 / np.sqrt(result.symbol_errors)
    assert result.ser == pytest.approx(weighed.theory().metric("ser"), rel=within)
    assert result.ber == pytest.approx(weighed.theory().metric("ber"), rel=within)


@pytest.mark.parametrize("decisions", ["nearest", "map"])
def test_the_table_says_how_shaped_symbols_were_decided(cli, decisions):
    shaped = f"constellation={{name='16qam', entropy=3.5, decisions='{decisions}'}}"
    settings = ["--set", shaped, "--set", "osnr_db=20", "--set", "stop.max_trials=1"]
    shown = cli("run", "coherent-16qam", *settings, "--no-report", "--workers", 1)
    assert ("nearest point" in shown.out + shown.err) == (decisions == "nearest")
