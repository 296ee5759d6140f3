import pytest

import intradyne as dy


def link(entropy, snr_db, name="64qam", **polarization):
    return dy.CoherentLink(
        constellation={"name": name, "entropy": entropy},
        symbol_rate=64e9,
        channel=[dy.Polarization(**polarization), dy.NoiseLoading(snr_db=snr_db)],
        front_end=[dy.CoherentFrontEnd(linewidth=1e5, lo_offset=7e8)],
    )


def test_decode_finds_the_shaping_and_its_entropy_in_two_polarizations():
    decoded = dy.decode(link(5, 18).capture().signal)
    assert decoded.constellation.name == "64qam"
    # The mean energy of 65,536 symbols gives the entropy to 0.006 bit, and it is rounded to 0.01.
    assert decoded.estimates["entropy"] == pytest.approx(5, abs=0.025)
    assert decoded.result.snr_db == pytest.approx(17.9, abs=0.15)
    assert not decoded.result.warnings


def test_noise_on_uniform_qam_is_not_taken_for_shaping():
    with pytest.warns(dy.IntradyneWarning, match="overlap"):
        decoded = dy.decode(link(None, 4.5, "qpsk").replace(symbols=16384).capture().signal)
    assert str(decoded.constellation) == "qpsk"
    assert "entropy" not in decoded.estimates


def test_the_default_receiver_takes_5_bit_without_pilots_under_dgd():
    result = dy.Result.of(link(5, 18, dgd=12e-12).trial(0, 1))
    assert result.snr_db > 17.8
