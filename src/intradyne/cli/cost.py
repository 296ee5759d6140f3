from typing import Annotated

import typer

from intradyne.cli import options
from intradyne.cli.console import emit_json, show
from intradyne.core.errors import InputError


def cost(
    source: options.StudyName,
    settings: options.Settings = None,
    clock_rate: Annotated[
        str | None, typer.Option(metavar="R", help="Also count multipliers at this clock rate.")
    ] = None,
    plugins: options.Plugins = None,
    as_json: options.AsJson = False,
) -> None:
    """Price a study's DSP, block by block, and that of each variant."""
    from intradyne.core.quantities import Quantity
    from intradyne.core.units import engineering
    from intradyne.study.views.tables import cost_table

    study = options.load_study(source, settings, plugins)
    with InputError.within("--clock-rate"):
        clock = Quantity("Hz", "MHz", (1e3, 1e15)).read(clock_rate) if clock_rate else None
        if clock is not None and clock <= 0:
            raise InputError("must be positive")
    with InputError.within(source, ": "):
        firsts = {case.parameters.get("variant", ""): case for case in reversed(study.cases)}
    costs = {name: case.link.cost() for name, case in reversed(firsts.items())}
    if as_json:
        documents = {name: each.to_dict(clock) for name, each in costs.items()}
        emit_json(
            next(iter(documents.values())) | ({"variants": documents} if study.variants else {})
        )
        return
    for name, each in costs.items():
        rate = engineering(each.bit_rate, "b/s", 4)
        at = " The link is that of the sweep's first point." if study.sweep else ""
        note = f"{name + ': r' if name else 'R'}eal operations per information bit, at {rate}.{at}"
        show([cost_table(each, clock)], [note])
