from typing import Annotated, Any

import typer

from intradyne.cli import options
from intradyne.cli.console import emit_json, show, tell
from intradyne.report import studio


def measure(
    context: typer.Context,
    file: Annotated[
        str, typer.Argument(metavar="FILE", help="One trace of power, or FILE:NAME to pick it.")
    ],
    symbol_rate: Annotated[str, typer.Option(metavar="R", help="As in 53.125GBd.")],
    sample_rate: options.CaptureRate = None,
    reference: Annotated[
        str | None,
        typer.Option(
            metavar="FILE", help="The symbols or bits that were sent, or a pattern's name."
        ),
    ] = None,
    preset: Annotated[
        str, typer.Option(metavar="NAME", help="The reference receiver: 5-tap or 15-tap.")
    ] = "5-tap",
    apply_filter: Annotated[
        bool,
        typer.Option(
            "--filter/--no-filter", help="--no-filter if the scope was the reference filter."
        ),
    ] = True,
    reference_bandwidth: Annotated[
        str | None,
        typer.Option(metavar="B", help="Of the reference filter; by default half the symbol rate."),
    ] = None,
    scope_noise: Annotated[
        float, typer.Option(metavar="S", help="The scope's RMS noise, in the file's own unit.")
    ] = 0.0,
    unit: Annotated[
        str, typer.Option(metavar="U", help="The file's unit, for the labels. W also gives dBm.")
    ] = "",
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Of the reference receiver, as in taps=9."),
    ] = None,
    raw: options.Raw = None,
    out: options.Out = None,
    with_report: options.WithReport = True,
    as_json: options.AsJson = False,
) -> None:
    """Measure a PAM4 transmitter: TDECQ, OMA, extinction ratio, RLM and its edges."""
    context.with_resource(studio.preparing(with_report))
    from intradyne.io.captures import split_selector
    from intradyne.metrics.transmitter.reference_receiver import ReferenceReceiver
    from intradyne.study.files import parse_setting
    from intradyne.workflows import measure as workflow
    from intradyne.workflows.measure_report import measurement_table, save_measurement

    keys: dict[str, Any] = {"preset": preset, "apply_filter": apply_filter}
    keys |= {"bandwidth": reference_bandwidth, "scope_noise": scope_noise}
    receiver = ReferenceReceiver.of(keys | dict(map(parse_setting, settings or ())))
    capture = workflow.open_waveform(file, sample_rate, raw)
    found = workflow.measure(capture, symbol_rate, reference=reference, reference_receiver=receiver)
    if as_json:
        emit_json(found.to_dict())
    else:
        show([measurement_table(found, unit)], [f"Warning: {each}" for each in found.warnings])
    if with_report:
        folder, title = out or options.default_folder(file), split_selector(file)[0].name
        tell(f"Report: {save_measurement(found, folder, title, unit)}")
