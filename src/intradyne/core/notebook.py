"""How objects show in a notebook."""

from collections.abc import Iterable, Sequence
from html import escape


def html_table(caption: str, rows: Iterable[Sequence[str]], notes: Iterable[str] = ()) -> str:
    """Return a table whose first column names the rows, with sentences below it."""
    left = 'style="text-align:left;vertical-align:top;white-space:pre-line"'
    lines = [f"<p><strong>{escape(caption)}</strong></p><table>"]
    for name, *cells in rows:
        rest = "".join(f"<td {left}>{escape(cell)}</td>" for cell in cells)
        lines.append(f"<tr><th {left}>{escape(name)}</th>{rest}</tr>")
    return "\n".join([*lines, "</table>", *(f"<p>{escape(note)}</p>" for note in notes)])
