"""The progress bar."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from intradyne.cli.console import quiet_output, tell

if TYPE_CHECKING:
    from intradyne.study.run.runner import Progress

_LOG_SECONDS = 10


@contextmanager
def resumable(folder: Path) -> Iterator[Callable[["Progress"], None]]:
    """Show the progress of a run into `folder`, and say after Ctrl-C that nothing is lost."""
    try:
        with quiet_output(), _progress_bar() as progress:
            yield progress
    except KeyboardInterrupt:
        tell(f"Interrupted. Finished trials are kept in {folder}; the same command resumes.")
        raise typer.Exit(130) from None


@contextmanager
def _progress_bar() -> Iterator[Callable[["Progress"], None]]:
    """Give a callback that draws a bar on a terminal, and elsewhere logs a line now and then."""
    if not sys.stderr.isatty():
        yield _logger()
        return
    from rich import progress
    from rich.console import Console

    columns = (
        progress.BarColumn(),
        progress.TextColumn("{task.description}"),
        progress.TimeElapsedColumn(),
    )
    with progress.Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("starting", total=1)
        yield lambda now: bar.update(task, completed=now.fraction, description=_words(now))


def _logger() -> Callable[["Progress"], None]:
    last = time.monotonic()

    def log(now: "Progress") -> None:
        nonlocal last
        if time.monotonic() > last + _LOG_SECONDS:
            last = time.monotonic()
            tell(_words(now))

    return log


def _words(now: "Progress") -> str:
    return f"{now.points_done} of {now.points} points, {now.trials_run} trials"
