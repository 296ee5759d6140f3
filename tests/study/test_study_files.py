from pathlib import Path

import pytest

import intradyne as dy
from tests.small_studies import AWGN_FILE

WITH_SKEW = AWGN_FILE.replace("[{ kind", '[{ kind = "iq_modulator", iq_skew = "1e-6 us" }, { kind')


def load(tmp_path, data):
    path = tmp_path / "a.toml"
    path.write_bytes(data if isinstance(data, bytes) else data.encode())
    return dy.Study.load(path)


@pytest.mark.parametrize(
    "saved",
    [
        WITH_SKEW.encode("utf-8-sig"),
        WITH_SKEW.encode("utf-16"),
        WITH_SKEW.replace("\n", "\r\n"),
        WITH_SKEW.replace("32 GBd", "32 Gbaud"),
        WITH_SKEW.replace("32 GBd", "32gbd"),
        WITH_SKEW.replace("32 GBd", "32\u00a0GBd"),
        WITH_SKEW.replace('"32 GBd"', "32e9"),
        WITH_SKEW.replace('"32 GBd"', "“32 GBd”"),
        WITH_SKEW.replace("16qam", "16-QAM"),
        WITH_SKEW.replace("16qam", "DP-QAM16"),
        WITH_SKEW.replace(" us", " \u00b5s"),
        WITH_SKEW.replace(" us", " \u03bcs"),
        WITH_SKEW.replace(" us", " \u00b5s").encode("cp1252"),
        WITH_SKEW.replace("2000", "2e3"),
    ],
    ids=range(14),
)
def test_files_as_people_save_them_are_the_same_study(tmp_path, saved):
    assert load(tmp_path, saved).to_dict() == load(tmp_path, WITH_SKEW).to_dict()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "link: this key is required"),
        (b"\x89PNG\r\n\x1a\n\0\0\0", "not a text file"),
        (AWGN_FILE.replace("symbols =", "symbls ="), "link.symbls: unknown key. Did you mean 'sym"),
        (AWGN_FILE.replace('"noise"', '"noize"'), "Did you mean 'noise'"),
        (AWGN_FILE.replace('"32 GBd"', "32 GBd"), 'need quotes: symbol_rate = "32 GBd"'),
        (AWGN_FILE.replace('"32 GBd"', "32"), "unit slip"),
        (AWGN_FILE.replace("GBd", "km"), "can't be converted to Bd"),
        (AWGN_FILE.replace("2000", "2,5"), "decimal point"),
        (AWGN_FILE.replace("14", "nan"), "finite"),
        (AWGN_FILE.replace("4096", "1e12"), "over the limit"),
        (AWGN_FILE + "#" * 2**20, "limit of 1048576 bytes"),
        ("a = " + "[" * 5000 + "]" * 5000, "limit of 16 levels"),
        ("a" + ".a" * 100_000 + " = 1", "limit of 16 levels"),
    ],
    ids=range(13),
)
def test_a_bad_file_gets_one_message(cli, text, message):
    Path("a.toml").write_bytes(text if isinstance(text, bytes) else text.encode())
    finished = cli("run", "a.toml")
    assert (finished.status, finished.out) == (2, "")
    assert finished.err.startswith("Error: a.toml: ")
    assert finished.err.count("\n") == 1
    assert message in finished.err
    assert not Path("results").exists()
