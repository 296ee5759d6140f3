import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from intradyne.cli import options
from intradyne.cli.console import emit_json, quiet_output, show, tell
from intradyne.cli.progress import resumable
from intradyne.core.errors import InputError
from intradyne.report import studio

if TYPE_CHECKING:
    from intradyne.study.results import Results


def run(
    context: typer.Context,
    source: options.StudyName,
    settings: options.Settings = None,
    out: options.Out = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    shard: Annotated[
        str | None, typer.Option(metavar="K/N", help="Do share K of N; a plain run merges them.")
    ] = None,
    save: options.Save = None,
    plugins: options.Plugins = None,
    with_report: options.WithReport = True,
    as_json: options.AsJson = False,
) -> None:
    """Simulate a study. A second run into the same folder resumes."""
    context.with_resource(studio.preparing(with_report and not shard))
    from intradyne.study.execution import IncompleteRunError
    from intradyne.workflows import arrays

    share = _read_shard(shard) if shard else None
    study = options.load_study(source, settings, plugins)
    with InputError.within(source, ": "):
        study.check()
    if names := arrays.array_names(save or ()):
        arrays.aligning(study.link)
    folder, failure = out or options.default_folder(source), None
    try:
        with resumable(folder) as progress:
            results = study.run(
                folder, workers=workers, scheduler=scheduler, shard=share, progress=progress
            )
    except IncompleteRunError as error:
        results, failure = error.results, error
    if len(results) and not results.trials_run:
        tell(f"Every trial was already in {folder}.")
    if share:
        tell(f"This is shard {shard}. Run without --shard on the same folder to merge and finish.")
    present(results, folder if with_report and not share else None, as_json)
    if names and not share:
        with quiet_output():
            for message in arrays.save_first_trials(results, folder, names):
                tell(message)
    if failure:
        raise failure
    causes = [cause for point in results for cause in point.result.lock_failures]
    if causes and not any(point.result.symbols for point in results):
        tell(f"No trial locked. {causes[0]}")
        raise typer.Exit(3)


def present(results: "Results", folder: Path | None, as_json: bool) -> None:
    """Print the results, and then write the report."""
    from intradyne.study.views.notes import notes
    from intradyne.study.views.tables import points_table

    if as_json:
        emit_json(results.to_dict())
    else:
        show([points_table(results)], notes(results))
    if folder:
        with quiet_output():
            tell(f"Report: {results.save(folder)}")


def _read_shard(text: str) -> tuple[int, int]:
    numbers = re.fullmatch(r"\s*(\d{1,9})\s*/\s*(\d{1,9})\s*", text)
    if not numbers:
        raise InputError(f"expected K/N, such as 3/8, but found {text!r}", "--shard")
    return int(numbers[1]), int(numbers[2])
