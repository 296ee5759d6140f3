"""Every name that a user's program may rely on. Run as a module, it records the new ones."""

import contextlib
import inspect
import io
import json
import tempfile
from pathlib import Path

import numpy as np
import typer

import intradyne as dy
from docs.make_reference import tables
from intradyne.cli.main import app, main
from intradyne.core.block import Stage
from intradyne.core.component import Component
from intradyne.core.link import Transmission
from intradyne.core.model import Model
from intradyne.core.timeline import Timeline
from intradyne.hardware import circuit
from intradyne.hardware.parts import sums
from intradyne.metrics.post_fec import PostFec
from intradyne.papers.tools.claims import Claim, paper_names
from intradyne.study.point import Point
from intradyne.systems.base.decoded import Decoded, DecodedFrames, Finding
from intradyne.workflows.catalogue import catalogue
from intradyne.workflows.fit import Fit
from intradyne.workflows.rtl import FIGURE_TITLES
from intradyne.workflows.word_lengths import Candidate, WordLengths

FOLDER = Path(__file__).parent
RECORD = FOLDER / "surface.txt"
# Users hold these, though they never build one.
RETURNED = [
    Point,
    Candidate,
    Claim,
    Decoded,
    DecodedFrames,
    Finding,
    Fit,
    PostFec,
    Stage,
    Timeline,
    Transmission,
    WordLengths,
]
# The manual imports these by their paths.
MODULES = [circuit, sums]
PLUMBING = {
    "quantity",
    "quantities",
    "spelt_out",
    "stated_fields",
    "has_user_classes",
    "is_built_in",
    "corrections",
    "kind_name",
}
# The package's own layers call these on each other. Users have no need of them.
INTERNAL = {
    "Block": {"needs_sample_rate"},
    "Budget": {
        "dispersion_curve",
        "dispersion_settings",
        "is_light",
        "modulation_index",
        "modulation_noise",
        "transmit_dispersion",
    },
    "Code": {"decode_pieces", "encode_pieces", "encoder", "named"},
    "Constellation": {"decide_in_noise", "decision_scale", "fields_in_order"},
    "Cost": {"side_by_side"},
    "FiberOnChipLink": {"passing_ber"},
    "Link": {"receiver_only_fields", "shared_tally", "transmitter_figures", "without_decoder"},
    "LockError": {"amended"},
    "PilotFrame": {"description", "is_data", "is_spoilt_by", "overhead_labels"},
    "PostFec": {"failed_share"},
    "Result": {"of_code", "post_fec_text", "warned"},
    "Results": {"cost_measure"},
    "Signal": {"with_noise_floor"},
    "Study": {"check_metrics", "staged_points", "variant_key"},
    "Tally": {"warned", "with_figures"},
    sums.__name__: {"Term", "has_run_for"},
}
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
    ["blocks"],
    ["example"],
    ["example", "pam4"],
    ["run", FOLDER / "keys" / "coded.toml", "--no-report", "--workers", "1"],
    ["run", FOLDER / "keys" / "budget.toml", "--no-report", "--workers", "1"],
    ["fit", FOLDER / "keys" / "predistorted.toml", "--out", "fitted.toml"],
    ["measure", "power.npy", "--symbol-rate", "50GBd", "--sample-rate", "400GS/s", "--no-report"],
]


def surface():
    return {*python_names(), *module_names(), *study_keys(), *command_line(), *json_keys()}


def python_names():
    for name in dy.__all__:
        yield from _names(name, getattr(dy, name), is_built=True)
    for cls in RETURNED:
        yield from _names(cls.__name__, cls, is_built=False)


def module_names():
    for module in MODULES:
        for name, thing in vars(module).items():
            is_public = not name.startswith("_") and name not in INTERNAL.get(module.__name__, ())
            if is_public and getattr(thing, "__module__", "") == module.__name__:
                yield from _names(f"{module.__name__}.{name}", thing, is_built=True)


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
    searched = WordLengths([Candidate({}, 0, 0, None)], 1).to_dict()
    yield from (f"json rtl {path}" for path in _paths({"word_lengths": searched}))
    # A standard's capture takes too long to decode here.
    yield from (f"json decode {key}" for key in DecodedFrames([], [], [], [], True).to_dict())
    for words in COMMANDS:
        with (
            tempfile.TemporaryDirectory() as folder,
            contextlib.chdir(folder),
            contextlib.redirect_stdout(io.StringIO()) as out,
            contextlib.suppress(SystemExit),
        ):
            np.save("power.npy", np.repeat(1.0 + dy.pam4_pattern("prbs9q"), 8))
            main([*map(str, words), "--json"])
        yield from (f"json {words[0]} {path}" for path in _paths(json.loads(out.getvalue())))


def _names(name, thing, *, is_built):
    yield f"python {name}"
    if not inspect.isclass(thing):
        yield from _arguments(name, thing)
        return
    if issubclass(thing, Model):
        yield from (f"python {name}({field}=)" for field in thing.model_fields)
    elif is_built and not issubclass(thing, Exception):
        yield from _arguments(name, thing.__init__)
    for member in _members(thing) - INTERNAL.get(name, set()):
        yield f"python {name}.{member}"
        yield from _arguments(f"{name}.{member}", getattr(thing, member, None))


def _members(cls):
    bases = [base for base in cls.__mro__ if base.__module__.startswith("intradyne.")]
    if "kind" in vars(cls):
        # A block's own members are its workings; the promise is what its base gives.
        bases = bases if issubclass(cls, dy.Link) else []
    elif issubclass(cls, dy.Block) and cls is not dy.Block:
        bases = [cls]
    names = {name for base in bases for name in _own_members(base)}
    if "kind" in vars(cls):
        # Link's own are recorded once. Its timeline is None, so each that has one is recorded.
        names -= {*type.__dir__(dy.Link), "kind", "chain_fields", "length_field"} - {"timeline"}
    fields = set(getattr(cls, "model_fields", ()))
    return {name for name in names - fields if not name.startswith(("_", "model_"))}


def _own_members(cls):
    plumbing = PLUMBING if cls in (Model, Component) else set()
    return {*vars(cls), *inspect.get_annotations(cls)} - plumbing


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
