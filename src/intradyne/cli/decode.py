from pathlib import Path
from typing import Annotated

import typer

from intradyne.cli import options
from intradyne.cli.console import emit_json, show, tell
from intradyne.core.errors import InputError, LockError


def decode(
    files: Annotated[
        list[str], typer.Argument(metavar="FILE...", help="A .npz or .mat file, or FILE:NAME[k].")
    ],
    study: Annotated[
        str | None,
        typer.Option("--study", metavar="STUDY", help="The study whose waveform was captured."),
    ] = None,
    constellation: Annotated[str | None, typer.Option(metavar="C", help="As in 16qam.")] = None,
    symbol_rate: Annotated[str | None, typer.Option(metavar="R", help="As in 32GBd.")] = None,
    sample_rate: Annotated[
        str | None, typer.Option(metavar="R", help="As in 80GS/s, if the file doesn't hold it.")
    ] = None,
    dispersion: Annotated[
        str | None, typer.Option(metavar="D", help="As in 13600ps/nm; by default estimated.")
    ] = None,
    reference: Annotated[
        list[str] | None, typer.Option(metavar="FILE", help="The sent symbols, to count errors.")
    ] = None,
    out: options.Out = None,
    save: Annotated[
        list[str] | None,
        typer.Option(metavar="WHAT", help="Put symbols, bits or llrs into decoded.npz."),
    ] = None,
    settings: options.Settings = None,
    plugins: options.Plugins = None,
    as_json: options.AsJson = False,
) -> None:
    """Recover the data of a capture."""
    from intradyne.core import units
    from intradyne.io import read_capture, read_reference
    from intradyne.study import decode_report, decoding

    arrays = [name.strip() for names in save or () for name in names.split(",")]
    decode_report.check_arrays(arrays)
    capture = read_capture(*files, sample_rate=sample_rate)
    if not study and (settings or plugins):
        raise InputError("--set and --plugin change a study's receiver, so they need --study")
    loaded = options.load_study(study, settings, plugins, swept=False) if study else None
    with InputError.within("--dispersion"):
        # In SI units a bare 13.6 is 13600 ps/nm, which nobody who types it can be assumed to mean.
        if dispersion and (parts := units.split(dispersion))[0] and not parts[1]:
            raise InputError(f"give its unit, as in {dispersion}ps/nm")
    try:
        decoded = decoding.decode(
            capture,
            loaded,
            constellation=constellation,
            symbol_rate=symbol_rate,
            dispersion=dispersion,
            reference=read_reference(*reference) if reference else None,
        )
    except LockError as error:
        if as_json:
            emit_json({"locked": False, "ber": None, "stage": error.stage, "cause": error.cause})
        raise
    if as_json:
        emit_json(decoded.to_dict())
    else:
        show(decode_report.decoded_tables(decoded), decode_report.decoded_notes(decoded))
    folder, title = out or options.default_folder(files[0]), Path(files[0]).name
    tell(f"Report: {decode_report.save_decoded(decoded, folder, arrays=arrays, title=title)}")
