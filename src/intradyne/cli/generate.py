from pathlib import Path
from typing import Annotated

import typer

from intradyne.cli import options
from intradyne.cli.console import emit_json


def generate(
    source: options.StudyName,
    out: Annotated[
        Path,
        typer.Option(metavar="FILE", help="A .npz, .mat, .csv, .sigmf-meta, .i8, .i16 or .bin."),
    ],
    sample_rate: Annotated[
        str | None, typer.Option(metavar="R", help="The generator's; by default the link's own.")
    ] = None,
    granularity: Annotated[int, typer.Option(metavar="N", help="Of the waveform's length.")] = 1,
    response: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Undo this table of frequency, dB and degrees."),
    ] = None,
    max_boost_db: Annotated[float, typer.Option(metavar="DB", help="The limit of that.")] = 15.0,
    skew: Annotated[
        str | None, typer.Option(metavar="T,T...", help="Undo each trace's delay, as in 0,2ps,0,0.")
    ] = None,
    clip_db: Annotated[
        float | None, typer.Option(metavar="DB", help="Clip so far above the RMS.")
    ] = None,
    bits: Annotated[int | None, typer.Option(metavar="N", help="Round to whole codes.")] = None,
    split: Annotated[bool, typer.Option("--split", help="Write a file for each trace.")] = False,
    settings: options.Settings = None,
    plugins: options.Plugins = None,
    as_json: options.AsJson = False,
) -> None:
    """Write a study's transmit waveform, which loops without a seam."""
    from intradyne.io.waveforms import default_bits
    from intradyne.workflows.generate import generate as generate_waveform

    least_bits = default_bits(out)
    made = generate_waveform(
        options.load_study(source, settings, plugins, swept=False),
        sample_rate,
        granularity=granularity,
        response=response,
        max_boost_db=max_boost_db,
        skew=skew.split(",") if skew else (),
        clip_db=clip_db,
        bits=least_bits if bits is None else bits,
    )
    files = [str(path) for path in made.save(out, split=split)]
    signal, offset, clipped = made.signal, made.clock_offset_ppm, made.clipped_fraction
    if as_json:
        shape = {"modes": signal.modes, "samples": signal.length, "sample_rate": signal.sample_rate}
        facts = {"periods": made.periods, "clock_offset_ppm": offset, "clipped_fraction": clipped}
        emit_json({"files": files, **shape, **facts, "notes": list(made.notes)})
        return
    words = [f"Wrote {', '.join(files)}: {signal!r}."]
    if made.periods > 1:
        words.append(f"It holds {made.periods} periods, to fit the memory.")
    if abs(offset) > 5e-3:
        words.append(f"To fit whole samples, its clock is off by {offset:.2f} ppm.")
    if clipped:
        words.append(f"{100 * clipped:.2g} % is clipped.")
    print(*words, *made.notes)
