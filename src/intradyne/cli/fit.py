from pathlib import Path
from typing import Annotated

import typer

from intradyne.cli import options
from intradyne.cli.console import emit_json, quiet_output


def fit(
    source: options.StudyName,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The study file to write.")],
    files: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[FILE...]",
            help="A capture of what generate made of STUDY. Without it, the link is simulated.",
            show_default=False,
        ),
    ] = None,
    block: Annotated[
        str | None, typer.Option(metavar="NAME", help="The predistorter that the capture fits.")
    ] = None,
    sample_rate: options.CaptureRate = None,
    dispersion: options.Dispersion = None,
    raw: options.Raw = None,
    settings: options.Settings = None,
    plugins: options.Plugins = None,
    as_json: options.AsJson = False,
) -> None:
    """Fit a study's predistortion, on a simulation or a capture, and save it."""
    from intradyne.workflows.fit import fit as fit_study

    options.check_dispersion(dispersion)
    study = options.load_study(source, settings, plugins, swept=False)
    with quiet_output():
        fitted = fit_study(
            study,
            files or None,
            block=block,
            sample_rate=sample_rate,
            dispersion=dispersion,
            raw=raw,
        )
    fitted.save(out)
    result = fitted.decoded.result if fitted.decoded else None
    warnings = list(result.warnings) if result else []
    if as_json:
        capture = {"capture_snr_db": result.snr_db if result else None, "warnings": warnings}
        emit_json({"file": str(out), "blocks": fitted.blocks, **capture})
        return
    basis = f"the capture, whose SNR is {result.snr_db:.2f} dB" if result else "simulated probes"
    print(f"Wrote {out}, with {', '.join(fitted.blocks)} fitted on {basis}.")
    for sentence in warnings:
        print(f"Warning: {sentence}")
