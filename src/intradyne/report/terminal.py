"""Tables as text."""

from intradyne.report.content import Table

_LONGEST_NUMBER = 40  # Aligned right, a longer cell would push the others far from their names.


def as_text(table: Table) -> str:
    """Return aligned columns. They are never wrapped or cut, so that numbers stay whole."""
    rows = [[printable(cell) for cell in row] for row in (table.columns, *table.rows)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    rows.insert(1, ["-" * width for width in widths])
    aligners = [
        str.rjust if is_numeric(table, index) else str.ljust for index in range(len(widths))
    ]
    lines = (zip(aligners, row, widths, strict=True) for row in rows)
    return "\n".join(
        "  ".join(a(cell, width) for a, cell, width in line).rstrip() for line in lines
    )


def is_numeric(table: Table, column: int) -> bool:
    cells = [row[column] for row in table.rows if row[column]]
    if any(len(cell) > _LONGEST_NUMBER for cell in cells):
        return False
    return 2 * sum(cell.lstrip("-< ")[:1].isdigit() for cell in cells) > len(cells) + 0.5


def printable(text: str) -> str:
    """Return text that can't steer a terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
