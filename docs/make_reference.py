"""Write `reference.md` from the code. A test fails while the page is out of date."""

import inspect
import typing
from pathlib import Path

import intradyne
from intradyne.core.component import Component
from intradyne.core.documentation import Documented, written_docstring
from intradyne.core.model import Model
from intradyne.workflows.catalogue import catalogue, settings_of

PAGE = Path(__file__).with_name("reference.md")
TITLES = {
    "link": "Links",
    "pulse": "Pulses",
    "code": "Codes and matchers",
    "predistorter": "Predistorters",
    "channel": "Transmitter and channel blocks",
    "receiver": "Receiver blocks",
    "circuit": "Circuits",
}
INTRODUCTION = """\
# Reference

Every key of a study file, which is also an argument in Python. `intradyne blocks KIND` shows the
same in the terminal. Any block also takes a `name`, by which a path can pick it. This page is
written from the code by `python docs/make_reference.py`.
"""


def tables():
    """Return the models that are plain tables of a study file, and not chosen by a kind."""
    kinds = [cls for cls in Component.kinds().values() if cls.is_built_in()]
    pending, found = [intradyne.Study, *sorted(kinds, key=lambda cls: cls.kind)], {}
    while pending:
        kind = pending.pop(0)
        if not (inspect.isclass(kind) and issubclass(kind, Model)):
            pending[:0] = typing.get_args(kind)
        elif kind not in found:
            found[kind] = None
            pending[:0] = [field.annotation for field in kind.model_fields.values()]
    return [cls for cls in found if not issubclass(cls, Component)]


def section(title, description, settings):
    rows = [(f"`{s.name}`", s.default, s.unit, s.meaning) for s in settings]
    return f"### {title}\n\n{description}\n" + table(("Key", "Default", "Unit", "Meaning"), rows)


def table(columns, rows):
    lines = [columns, ["---"] * len(columns), *rows]
    cells = ([cell.replace("|", r"\|") for cell in line] for line in lines)
    return "".join(f"\n| {' | '.join(line)} |" for line in cells) + "\n" if rows else ""


def described(thing):
    text = written_docstring(thing) if isinstance(thing, Documented) else inspect.getdoc(thing)
    return (text or "").partition("\n\n>>>")[0]


def page():
    entries, plain = catalogue().values(), tables()
    parts = [INTRODUCTION, "## Tables\n"]
    parts += [section(f"`{cls.__name__}`", described(cls), settings_of(cls)) for cls in plain]
    for group, title in TITLES.items():
        parts.append(f"## {title}\n")
        for entry in entries:
            if entry.group == group:
                heading = f"`{entry.kind}`, `{entry.name}`"
                parts.append(section(heading, entry.description, entry.parameters))
    shown = {entry.name for entry in entries} | {cls.__name__ for cls in plain}
    others = [(name, getattr(intradyne, name)) for name in intradyne.__all__ if name not in shown]
    rows = [
        (f"`{name}`", " ".join(described(thing).partition("\n\n")[0].split()))
        for name, thing in others
        if callable(thing)
    ]
    parts.append("## The rest of the Python API\n\n`help()` on a name gives its arguments.")
    return "\n".join([*parts, table(("Name", "What it is"), rows)])


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
