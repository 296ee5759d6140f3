"""Every name that a user's program may rely on. Run as a module, it records the new ones."""

import contextlib
import inspect
import io
import json
import tempfile
from pathlib import Path

import typer

import intradyne as dy
from docs.make_reference import tables
from intradyne.cli.main import app, main
from intradyne.core.model import Model
from intradyne.study.catalogue import catalogue
from intradyne.study.claims import Claim, paper_names
from intradyne.study.export import FIGURE_TITLES
from intradyne.study.point import Point

FOLDER = Path(__file__).parent
RECORD = FOLDER / "surface.txt"
# Users hold these, though they never build one.
RETURNED = [Point, Claim]
CAPTURE = FOLDER / "waveform.npz"
COMMANDS = [
    ["run", FOLDER / "study.toml", "--no-report", "--workers", "1"],
    ["cost", FOLDER / "study.toml"],
    ["inspect", CAPTURE],
    ["decode", CAPTURE, "--study", FOLDER / "study.toml", "--no-report"],
    ["decode", CAPTURE, "--each", "--study", FOLDER / "study.toml", "--no-report"],
    ["generate", FOLDER / "study.toml", "--out", "waveform.npz"],
    ["rtl", "bps-circuit", "--set", "lanes=2", "--words", "64", "--no-synthesize"],
    ["blocks", "fibre"],
]


def surface():
    return {*python_names(), *study_keys(), *command_line(), *json_keys()}


def python_names():
    for name, thing in [(n, getattr(dy, n)) for n in dy.__all__] + [
        (c.__name__, c) for c in RETURNED
    ]:
        yield f"python {name}"
        if not inspect.isclass(thing):
            yield from _arguments(name, thing)
            continue
        if issubclass(thing, Model):
            yield from (f"python {name}({field}=)" for field in thing.model_fields)
        elif not issubclass(thing, Exception) and name in dy.__all__:
            yield from _arguments(name, thing.__init__)
        # A block's or link's own members are its workings; the promise is what their bases give.
        if "kind" not in vars(thing):
            for member in _members(thing):
                yield f"python {name}.{member}"
                yield from _arguments(f"{name}.{member}", getattr(thing, member, None))


def study_keys():
    for entry in catalogue().values():
        if entry.group != "plugin":
            yield f"study {entry.kind}"
            yield from (f"study {entry.kind}.{each.name}" for each in entry.parameters)
    yield from (f"study {cls.__name__}.{key}" for cls in tables() for key in cls.model_fields)


def command_line():
    for name, command in typer.main.get_command(app).commands.items():
        yield f"command {name}"
        flags = (flag for each in command.params for flag in [*each.opts, *each.secondary_opts])
        yield from (f"command {name} {flag}" for flag in flags if flag.startswith("-"))
    examples = (Path(dy.__file__).parent / "examples").glob("*.toml")
    yield from (f"command example {path.stem}" for path in examples)
    yield from (f"command reproduce {paper}" for paper in paper_names())


def json_keys():
    yield from (f"json reproduce claims.{key}" for key in Claim._fields)
    yield from (f"json rtl {key}" for key in FIGURE_TITLES)
    for words in COMMANDS:
        with (
            tempfile.TemporaryDirectory() as folder,
            contextlib.chdir(folder),
            contextlib.redirect_stdout(io.StringIO()) as out,
            contextlib.suppress(SystemExit),
        ):
            main([*map(str, words), "--json"])
        yield from (f"json {words[0]} {path}" for path in _paths(json.loads(out.getvalue())))


def _members(cls):
    ours = [base for base in cls.__mro__ if base.__module__.startswith("intradyne.")]
    own = [cls] if issubclass(cls, Model) else ours
    names = {name for base in own for name in [*vars(base), *inspect.get_annotations(base)]}
    fields = set(getattr(cls, "model_fields", ()))
    return {name for name in names - fields if not name.startswith(("_", "model_"))}


def _arguments(name, function):
    if inspect.isfunction(function) or inspect.ismethod(function):
        given = [
            each for each in inspect.signature(function).parameters.values() if each.name != "self"
        ]
        for place, each in enumerate(given):
            position = f"{place}: " * (each.kind is not each.KEYWORD_ONLY)
            yield f"python {name}({position}{each.name}{'=' * (each.default is not each.empty)})"


def _paths(document, prefix=""):
    if isinstance(document, list):
        for item in document:
            yield from _paths(item, prefix)
    elif isinstance(document, dict):
        for key, value in document.items():
            yield prefix + key
            if key not in ("parts", "nodes"):  # Their keys are the names inside a circuit.
                yield from _paths(value, f"{prefix}{key}.")


def recorded():
    return set(RECORD.read_text("utf-8").splitlines())


if __name__ == "__main__":
    RECORD.write_text("".join(f"{line}\n" for line in sorted(recorded() | surface())), "utf-8")
