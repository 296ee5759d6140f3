from intradyne.report.content import Table
from intradyne.report.terminal import as_text


def test_numbers_are_aligned_right_unless_a_long_cell_would_push_them_away():
    def first_row(taps):
        rows = [["TDECQ", "3.14 dB"], ["taps", ", ".join(["0.074"] * taps)]]
        return as_text(Table("", ["quantity", "value"], rows)).splitlines()[2]

    assert first_row(2) == "TDECQ          3.14 dB"
    assert first_row(15) == "TDECQ     3.14 dB"
