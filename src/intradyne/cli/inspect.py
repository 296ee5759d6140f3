from typing import Annotated

import typer

from intradyne.cli import options
from intradyne.cli.console import emit_json, show


def inspect(
    file: Annotated[str, typer.Argument(metavar="FILE")],
    raw: options.Raw = None,
    as_json: options.AsJson = False,
) -> None:
    """Say what a capture file holds."""
    from intradyne.core.units import engineering
    from intradyne.io.captures import list_channels
    from intradyne.report.content import Table

    documents, rows, channels = [], [], list_channels(file, raw)
    notes = list(dict.fromkeys(note for channel in channels for note in channel.notes))
    for channel in channels:
        first, rate = channel.values(0, 3).tolist(), channel.sample_rate
        pairs = [[x.real, x.imag] for x in first] if channel.is_complex else first
        facts = {"name": channel.name, "samples": channel.length, "sample_rate": rate}
        documents.append(facts | {"first": pairs})
        kind = "complex" if channel.is_complex else "real"
        shown = engineering(rate, "S/s") if rate else "not stored"
        values = ", ".join(f"{value:.5g}" for value in first)
        rows.append([channel.name, str(channel.length), kind, shown, values])
    if as_json:
        emit_json({"channels": documents, "notes": notes})
    else:
        show([Table("", ["name", "samples", "kind", "sample rate", "first values"], rows)], notes)
