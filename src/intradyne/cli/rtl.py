import shutil
from pathlib import Path
from typing import Annotated

import typer

from intradyne.cli import options
from intradyne.cli.console import emit_json, quiet_output, show, tell
from intradyne.cli.progress import resumable
from intradyne.core.errors import InputError


def rtl(
    source: options.StudyName,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The folder; by default results/NAME-rtl.")
    ] = None,
    settings: options.Settings = None,
    block: Annotated[
        str | None, typer.Option(metavar="NAME", help="Which circuit, if the link has several.")
    ] = None,
    within: Annotated[
        str | None,
        typer.Option(
            metavar="DB", help="First find the cheapest word lengths within this penalty."
        ),
    ] = None,
    top: Annotated[
        str, typer.Option(metavar="NAME", help="Names the top module, and prefixes the others.")
    ] = "dut",
    axi_stream: Annotated[
        bool, typer.Option("--axi-stream", help="Add a wrapper with back-pressure and flush.")
    ] = False,
    words: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            help="Words of the link in the testbench; by default 512, or what the circuit needs.",
        ),
    ] = None,
    module: Annotated[
        str | None,
        typer.Option(metavar="FILE[:NAME]", help="Your own Verilog, to go inside Fiber-on-Chip."),
    ] = None,
    synthesize: Annotated[bool, typer.Option(help="Count gates, depth and toggles.")] = True,
    fpga: Annotated[bool, typer.Option(help="Also synthesise for an FPGA.")] = True,
    liberty: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A cell library, for area, clock rate and energy."),
    ] = None,
    clock_gating: Annotated[
        bool,
        typer.Option("--clock-gating", help="In that library, stop the clocks of idle registers."),
    ] = False,
    route: Annotated[
        bool, typer.Option("--route", help="Place and route on an ECP5, for its clock rate.")
    ] = False,
    toggle_energy: Annotated[
        float | None, typer.Option(metavar="FJ", help="Femtojoules per toggle, for pJ/bit.")
    ] = None,
    workers: options.Workers = None,
    plugins: options.Plugins = None,
    as_json: options.AsJson = False,
) -> None:
    """Write a study's circuit as Verilog, with a testbench and a synthesis report."""
    from intradyne.core.quantities import Quantity
    from intradyne.hardware.rtl.verilog import check_top
    from intradyne.hardware.rtl.yosys import require_tools
    from intradyne.systems.fiber_on_chip import FiberOnChipLink
    from intradyne.workflows.rtl import write_rtl
    from intradyne.workflows.word_lengths import shorten_words

    study = options.load_study(source, settings, plugins, swept=False)
    folder = out or Path(f"{options.default_folder(source)}-rtl")
    if synthesize or route or liberty:
        try:
            require_tools()
        except InputError as error:
            raise InputError(f"{error}. With --no-synthesize, the Verilog needs no extra") from None
    check_top(top)
    link, search = study.link, None
    if within is not None:
        with InputError.within("--within"):
            budget = Quantity("dB").read(within)
        with resumable(folder) as progress:
            search = shorten_words(
                study, budget, folder / "search", block=block, workers=workers, progress=progress
            )
        link = search.cheapest.link
    with quiet_output():
        made = write_rtl(
            link,
            folder,
            seed=study.seed,
            block=block,
            words=words,
            synthesize=synthesize,
            fpga=fpga,
            liberty=liberty,
            toggle_energy=None if toggle_energy is None else toggle_energy * 1e-15,
            module=module,
            clock_gating=clock_gating,
            route=route,
            top=top,
            axi_stream=axi_stream,
        )
    made.save(folder, search)
    if as_json:
        emit_json(made.to_dict() | ({"word_lengths": search.to_dict()} if search else {}))
    else:
        show([*([search.table()] if search else []), *made.tables()], made.costs.notes)
    tell(f"Report: {folder / 'report.html'}")
    tell(f"To check the Verilog, run in {folder}: iverilog -g2012 *.v && vvp a.out")
    tell("With vvp a.out +vcd, it also writes activity.vcd for a power analysis.")
    if isinstance(link, FiberOnChipLink):
        tell(f"Fiber-on-Chip is in {folder / 'foc'}, and the same command runs it there.")
    if not shutil.which("iverilog"):
        tell("Icarus Verilog is not on the PATH. Install it, as with: apt install iverilog")
