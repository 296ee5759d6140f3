"""Arguments that several commands take."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from intradyne.cli.console import quiet_output
from intradyne.core.errors import InputError

if TYPE_CHECKING:
    from intradyne.study.study import Study

StudyName = Annotated[
    str, typer.Argument(metavar="STUDY", help="A study file, or an example's name.")
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="PATH=VALUE", help="Override a key, as in --set length=400km."),
]
Plugins = Annotated[
    list[Path] | None,
    typer.Option("--plugin", metavar="FILE", help="A Python file that defines your own blocks."),
]
Workers = Annotated[
    int | None, typer.Option(metavar="N", help="Local processes; by default one for each core.")
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler, or its .json file.")
]
Raw = Annotated[
    str | None,
    typer.Option(metavar="LAYOUT", help="Of a file with no header, as in int16 or 4xint8."),
]
CaptureRate = Annotated[
    str | None, typer.Option(metavar="R", help="As in 80GS/s, if the file doesn't hold it.")
]
Dispersion = Annotated[str | None, typer.Option(metavar="D", help="As in 13600ps/nm.")]
Save = Annotated[
    list[str] | None,
    typer.Option(
        metavar="WHAT",
        help="Put symbols, bits, llrs, sent_symbols, sent_bits or first into decoded.npz; with a "
        "code, also decoded_bits or source_bits; with --standard, payload.",
    ),
]
WithReport = Annotated[
    bool, typer.Option("--report/--no-report", help="Write the page, figures and CSV.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON document instead of tables.")]
Out = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="The folder for results; by default results/NAME."),
]


def check_dispersion(dispersion: str | None) -> None:
    """In SI units a bare 13.6 is 13600 ps/nm, which nobody who types it can be assumed to mean."""
    from intradyne.core import units

    with InputError.within("--dispersion"):
        if dispersion and (parts := units.split(dispersion))[0] and not parts[1]:
            raise InputError(f"give its unit, as in {dispersion}ps/nm")


def load_plugins(files: list[Path] | None) -> None:
    from intradyne.core.plugins import load_installed, load_plugin

    with quiet_output():
        load_installed()
        for file in files or ():
            load_plugin(file)


def load_study(
    source: str, settings: list[str] | None, plugins: list[Path] | None, *, swept: bool = True
) -> "Study":
    """Read a study. Unless it is to be `swept`, settings go to the link, not to its sweep."""
    from intradyne.study.files import parse_setting
    from intradyne.study.study import Study

    load_plugins(plugins)
    changes = dict(map(parse_setting, settings or ()))
    study = Study.load(source)
    with InputError.within(source, ": "):
        if not swept:
            study = study.replace(sweep={}, variants={}, search=None, penalty_budget=None)
        return study.with_settings(changes) if changes else study


def default_folder(source: str) -> Path:
    """Return the folder named after a file, less any `:NAME` that follows it."""
    stem = re.sub(r"[^\w.-]", "_", Path(Path(source).name.partition(":")[0]).stem)
    return Path("results", stem.strip("._") or "captures")
