import csv
import re
from html.parser import HTMLParser

import pytest
from matplotlib.figure import Figure

import intradyne as dy
from tests.small_studies import awgn_study

NAMES = ["<script>alert(1)</script>", "=1+1", "$\\frac$ \x1b[31m"]


@pytest.fixture(scope="module")
def results():
    variants = {name: {} for name in NAMES}
    return awgn_study(name=NAMES[0], variants=variants).run(workers=1)


@pytest.fixture(scope="module")
def folder(results, tmp_path_factory):
    return results.save(tmp_path_factory.mktemp("report")).parent


def test_the_page_is_self_contained_and_names_stay_text(folder):
    tags, addresses, words = set(), [], []

    class Reader(HTMLParser):
        def handle_starttag(self, tag, attributes):
            tags.add(tag)
            addresses.extend(value for name, value in attributes if name in ("src", "href"))

        def handle_data(self, data):
            words.append(data)

    Reader().feed((folder / "report.html").read_text("utf-8"))
    assert tags.isdisjoint({"script", "link", "iframe"})
    assert len(addresses) > 3
    assert all(address.startswith("data:") for address in addresses)
    assert NAMES[0] in words
    assert re.search(r"seed 0.*Cost of the DSP.*symbol_rate.*Numba", "".join(words), re.S)


def test_figures_are_saved_beside_it(folder):
    assert (folder / "ber.png").read_bytes().startswith(b"\x89PNG")
    assert "<script" not in (folder / "ber.svg").read_text("utf-8")


def test_the_csv_is_tidy_and_holds_no_formula(folder, results):
    with (folder / "results.csv").open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["lane"] for row in rows] == ["all", "x", "y"] * 6
    assert rows[6]["variant"] == "'=1+1"
    assert float(rows[0]["ber"]) == results[0].result.ber


def test_a_name_cannot_steer_the_terminal(results):
    assert "\x1b" not in repr(results)


def test_pandas_and_xarray(results):
    pytest.importorskip("xarray")
    assert results.to_pandas().shape[0] == 18
    ber = results.to_xarray().ber.sel(variant="=1+1", snr_db=15, lane="y")
    assert float(ber) == results[3].result.lanes[1].ber


def test_a_zipped_axis_is_one_dimension():
    pytest.importorskip("xarray")
    sweep = {"zip": {"constellation": ["qpsk", "16qam"], "snr_db": [7, 14]}}
    dataset = awgn_study(sweep=sweep).run(workers=1).to_xarray()
    assert dict(dataset.sizes) == {"constellation": 2, "lane": 3}
    assert float(dataset.snr_db.sel(constellation="qpsk")) == 7


def test_plots_go_onto_the_users_axes(results):
    ax = Figure().add_subplot()
    assert results.plot("gmi", ax) is ax
    assert list(ax.lines[0].get_ydata()) == [point.result.gmi for point in results.points[:2]]
    with pytest.raises(dy.InputError, match="Did you mean 'ber'"):
        results.plot("BER", ax)


def test_a_notebook_gets_a_table_and_a_figure(results):
    html = results._repr_html_()
    assert "<table>" in html
    assert "<img" in html
    assert "<script" not in html
