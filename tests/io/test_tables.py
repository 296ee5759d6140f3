from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import intradyne as dy
from intradyne.io.captures import list_channels
from tests.instrument_files import RATE, VOLTS, written


def lines(form, time_unit=1.0):
    return "".join(
        form.format(t=k / RATE / time_unit, a=a, b=b, k=k) + "\n"
        for k, (a, b) in enumerate(VOLTS.T)
    )


PLAIN = lines("{t},{a},{b}")
BESIDE = ["Record Length,40,Points", "Sample Interval,1.25e-11,s", "Source,CH1,", *[",,"] * 37]
WITH_RATE = {
    "no header": PLAIN,
    "titles": "My capture, run 3\n2026-01-02\n\nTime,A,B\n" + PLAIN + "\n,,\nEnd of data\n",
    "keysight": "x-axis,1,2\nsecond,Volt,Volt\n-1e-10,,\n" + PLAIN,
    "tektronix": "Sample Interval,1.25e-11\nRecord Length,40\n\nA,B\n" + lines("{a},{b}"),
    "old tektronix": "".join(
        f"{h},{line},\n" for h, line in zip(BESIDE, PLAIN.split(), strict=True)
    ),
    "two time columns": "TIME,CH1,,TIME,CH2\n" + lines("{t},{a},,{t},{b}"),
    "lecroy": "Segments,2,SegmentSize,40\nTime,Ampl\n" + lines("{t},{a}") + lines("{t},{b}"),
    "nanoseconds": "Time (ns),A,B\n" + lines("{t},{a},{b}", 1e-9),
    "unit row": "Time,A,B\n(ps),(V),(V)\n\n" + lines("{t},{a},{b}", 1e-12),
    "semicolons": "sep=;\nZeit;A;B\n" + lines("{t};{a};{b}").replace(".", ","),
    "quoted commas": lines('"{t}"|"{a}"|"{b}"').replace(".", ",").replace("|", ","),
    "tabs": lines("{t}\t{a}\t{b}").replace(".", ",").encode("utf-16"),
    "spaces": "% t a b\n" + lines("   {t:.7e}  {a: .7e}  {b: .7e}"),
    "full-width digits": PLAIN.replace("0", "\uff10", 3).encode(),
    "windows": PLAIN.replace("\n", "\r\n").replace("-0.", "−0.").encode("utf-8-sig"),
}
WITHOUT_RATE = {
    "columns": lines("{a},{b}"),
    "numbered rows": ",0,1\n" + lines("{k},{a},{b}"),
    "rows": "\n".join(",".join(map(str, row)) for row in VOLTS),
}


@pytest.mark.parametrize("name", WITH_RATE | WITHOUT_RATE)
def test_tables_as_people_save_them(tmp_path, name):
    channels = list_channels(written(tmp_path / "a.csv", (WITH_RATE | WITHOUT_RATE)[name]))
    assert np.array([channel.values() for channel in channels]) == pytest.approx(VOLTS)
    assert channels[0].sample_rate == (pytest.approx(RATE) if name in WITH_RATE else None)


@pytest.mark.parametrize("form", ["{a}{b:+}i", "({a}{b:+}j)", "{a} + {b}i", '"{a:e}{b:+e}i"'])
def test_complex_numbers(tmp_path, form):
    (channel,) = list_channels(written(tmp_path / "a.csv", lines(form)))
    assert channel.values() == pytest.approx(VOLTS[0] + 1j * VOLTS[1])


def test_one_column_of_decimal_commas_is_not_two(tmp_path):
    (channel,) = list_channels(written(tmp_path / "a.csv", lines("{a}").replace(".", ",")))
    assert channel.values() == pytest.approx(VOLTS[0])
    assert len(list_channels(written(tmp_path / "b.csv", "1,3\n0,2\n3,0\n" * 9))) == 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PLAIN.replace(PLAIN.split()[20], "2.5e-10,oops,1"), "line 21, '2.5e-10,oops,1'"),
        (PLAIN.replace(PLAIN.split()[20] + "\n", ""), "rows are missing after the time 2.375e-10"),
        (PLAIN + "5e-10,0.3", "cut off within its last line"),
        ("Record Length,5000\n" + PLAIN, "states 5000 points, but it has 40"),
        ("Dear all,\nthe capture is attached.\n", "no table of numbers"),
        (b"\x01\x02\x03" * 50, "--raw int16"),
        ("", "it is empty"),
        ("t,a,b\n-1.25e-11,about 0.1,0.2\n" + PLAIN, "line 2, '-1.25e-11,about"),
        ("#N/A\n" + lines("{a}"), "line 1, '#N/A', doesn't hold a number"),
        (PLAIN + "5e-10,#DIV/0!,1\n", "line 41"),
    ],
    ids=range(10),
)
def test_a_bad_table_is_refused(tmp_path, text, message):
    with pytest.raises(dy.InputError, match=message):
        list_channels(written(tmp_path / "a.csv", text))


def test_any_text_gives_values_or_a_message(tmp_path):
    cells = ["0", "1", "-2.5", "1,5", "1e999", "1e-11", "nan", "1+2i", "(3)", "", '"', "Time (ns)"]
    cells += ["Segments", "Sample Rate", "Record Length", "s", "n/a"]
    rows = st.tuples(st.lists(st.sampled_from(cells), max_size=4), st.integers(1, 6))

    @settings(max_examples=300)
    @given(st.lists(rows, max_size=5), st.sampled_from(",;\t "), st.sampled_from(["", PLAIN]))
    def check(repeated, delimiter, body):
        text = "".join((delimiter.join(row) + "\n") * count for row, count in repeated) + body
        with suppress(dy.InputError):
            for channel in list_channels(written(tmp_path / "a.csv", text)):
                assert len(channel.values()) <= len(text)
                assert channel.sample_rate is None or 0 < channel.sample_rate < np.inf

    check()


@pytest.mark.parametrize("setting", ["Sample Rate,6.4e10", "Sample Rate;6,4e10"])
def test_a_single_column_keeps_its_stated_rate(tmp_path, setting):
    (tmp_path / "a.csv").write_text(f"{setting}\nCh1\n" + "0.5\n-0.25\n" * 10)
    (channel,) = list_channels(tmp_path / "a.csv")
    assert (channel.name, channel.length, channel.sample_rate) == ("Ch1", 20, 64e9)
