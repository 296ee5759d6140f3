from pathlib import Path
from typing import Annotated

import typer

from intradyne.cli import options
from intradyne.cli.run import present


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a run.")],
    plugins: options.Plugins = None,
    as_json: options.AsJson = False,
) -> None:
    """Build the report and the CSV again from stored results, finished or not."""
    from intradyne.study.study import load_results

    options.load_plugins(plugins)
    present(load_results(folder), folder, as_json)
