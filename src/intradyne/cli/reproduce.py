from pathlib import Path
from typing import Annotated

import typer

from intradyne.cli import options
from intradyne.cli.console import emit_json, show, tell
from intradyne.cli.progress import resumable
from intradyne.core.errors import InputError


def reproduce(
    paper: Annotated[
        str | None, typer.Argument(metavar="[PAPER]", help="By default, every paper.")
    ] = None,
    quick: Annotated[bool, typer.Option("--quick", help="Count fewer errors.")] = False,
    out: options.Out = None,
    liberty: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A cell library, for circuits' energies.")
    ] = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    as_json: options.AsJson = False,
) -> None:
    """Measure the published claims, and show them beside the paper's figures."""
    from intradyne.papers.tools import claims

    if liberty and paper not in ("circuits", "dfma"):
        raise InputError(
            "only the papers circuits and dfma use a cell library; name one", "--liberty"
        )
    if not (paper or quick):
        names = ", ".join(claims.paper_names())
        tell(f"Measuring every paper takes minutes each. Add --quick, or name one of {names}.")
    found = []
    for name in [paper] if paper else claims.paper_names():
        folder = out if out and paper else (out or Path("results")) / f"reproduce-{name}"
        with resumable(folder) as progress:
            findings = claims.reproduce(
                name,
                folder,
                quick=quick,
                workers=workers,
                scheduler=scheduler,
                progress=progress,
                liberty=liberty,
            )
        found += findings.claims
        if not as_json:
            notes = [f"{claim.id}: {claim.note}" for claim in findings.claims]
            show([claims.claims_table(findings.claims)], [*notes, *findings.notes, ""])
        tell(f"Report: {folder / 'report.html'}")
    if as_json:
        emit_json({"claims": [claim._asdict() for claim in found]})
    else:
        show([claims.counts_table(found)], [f"{claims.summary(found)}."])
    if any(claim.status == "fails" for claim in found):
        raise typer.Exit(1)
