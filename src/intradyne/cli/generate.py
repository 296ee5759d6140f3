from pathlib import Path
from typing import Annotated

import typer

from intradyne.cli import options
from intradyne.cli.console import emit_json


def generate(
    source: options.StudyName,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The .npz file to write.")],
    sample_rate: Annotated[
        str | None, typer.Option(metavar="R", help="The generator's; by default the link's own.")
    ] = None,
    settings: options.Settings = None,
    plugins: options.Plugins = None,
    as_json: options.AsJson = False,
) -> None:
    """Write a study's transmit waveform: one period that loops without a seam."""
    from intradyne.study import waveform

    made = waveform.generate(
        options.load_study(source, settings, plugins, swept=False), sample_rate
    )
    made.save(out)
    signal, offset = made.signal, made.clock_offset_ppm
    if as_json:
        shape = {"modes": signal.modes, "samples": signal.length, "sample_rate": signal.sample_rate}
        emit_json({"file": str(out), **shape, "clock_offset_ppm": offset})
    else:
        fit = f" To fit whole samples, its clock is off by {offset:.2f} ppm." * (abs(offset) > 5e-3)
        print(f"Wrote {out}: {signal!r}.{fit}")
