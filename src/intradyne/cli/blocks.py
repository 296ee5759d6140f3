from typing import Annotated

import typer

from intradyne.cli import options
from intradyne.cli.console import emit_json, show
from intradyne.core.errors import InputError, suggest


def blocks(
    kind: Annotated[str | None, typer.Argument(metavar="[KIND]", show_default=False)] = None,
    plugins: options.Plugins = None,
    as_json: options.AsJson = False,
) -> None:
    """List the blocks, links, pulses and codes, or show the parameters of one."""
    from intradyne.coding.code import Code
    from intradyne.report.content import Table
    from intradyne.workflows.catalogue import catalogue

    options.load_plugins(plugins)
    entries = catalogue()
    if kind is None:
        if as_json:
            emit_json({"blocks": [entry.to_dict() for entry in entries.values()]})
        else:
            rows = [[entry.kind, entry.group, entry.summary] for entry in entries.values()]
            show([Table("", ["kind", "group", "what it is"], rows)])
        return
    entry = entries.get(kind) or next((e for e in entries.values() if e.name == kind), None)
    if entry is None and (named := Code.named().get(kind)):
        entry = entries.get(named[0].kind_name())
    if entry is None:
        raise InputError(f"there is no such kind. {suggest(kind, entries)}", kind)
    if as_json:
        emit_json(entry.to_dict())
    else:
        print(f"{entry.kind} (in Python, {entry.name})\n\n{entry.description}\n")
        show(
            [
                Table(
                    "",
                    ["parameter", "default", "unit", "meaning"],
                    [list(p) for p in entry.parameters],
                )
            ]
        )
