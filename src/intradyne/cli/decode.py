from contextlib import closing
from difflib import get_close_matches
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from intradyne.cli import options
from intradyne.cli.console import emit_json, quiet_output, show, tell
from intradyne.cli.progress import resumable
from intradyne.cli.run import present
from intradyne.core.errors import InputError, LockError
from intradyne.report import studio

if TYPE_CHECKING:
    from intradyne.lab.capture_link import CaptureLink

_STUDY_TABLES = ("sweep", "variants", "search", "report")
_MOST_TRACES = 4


def decode(
    context: typer.Context,
    files: Annotated[
        list[str],
        typer.Argument(
            metavar="FILE...",
            help="A capture's files, FILE:NAME[k], or a folder or pattern of many.",
        ),
    ],
    study: Annotated[
        str | None,
        typer.Option("--study", metavar="STUDY", help="What generate played, or decode saved."),
    ] = None,
    standard: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="As in 800zr or 400zr: decodes its frames and FEC."),
    ] = None,
    constellation: Annotated[str | None, typer.Option(metavar="C", help="As in 16qam.")] = None,
    symbol_rate: Annotated[str | None, typer.Option(metavar="R", help="As in 32GBd.")] = None,
    sample_rate: options.CaptureRate = None,
    dispersion: options.Dispersion = None,
    reference: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FILE",
            help="The symbols, indices or bits that were sent, or prbs15, prbs13q, ssprq or loop. "
            "For several files, repeat the option or quote a pattern.",
        ),
    ] = None,
    labelling: Annotated[
        str | None,
        typer.Option(
            metavar="L",
            help="Of those bits: auto, gray, natural, interleaved, differential, or a file.",
        ),
    ] = None,
    carrier: Annotated[
        int | None, typer.Option(metavar="N", help="Which of several, from 0 at the lowest.")
    ] = None,
    raw: options.Raw = None,
    each: Annotated[
        bool | None,
        typer.Option("--each/--together", help="Whether several files are a capture each."),
    ] = None,
    out: options.Out = None,
    save: options.Save = None,
    settings: options.Settings = None,
    workers: options.Workers = None,
    plugins: options.Plugins = None,
    with_report: options.WithReport = True,
    as_json: options.AsJson = False,
) -> None:
    """Recover the data of a capture, finding what isn't given, and diagnose the set-up."""
    context.with_resource(studio.preparing(with_report))
    from intradyne.io.captures import is_pattern, split_selector
    from intradyne.study.files import parse_setting
    from intradyne.workflows import decode_report
    from intradyne.workflows.arrays import array_names, save_arrays
    from intradyne.workflows.decode import capture_link, capture_study, decode_files

    options.check_dispersion(dispersion)
    options.load_plugins(plugins)
    _point_out_stray_reference(files, reference or [])
    tables = {s: None for s in settings or () if parse_setting(s)[0].split(".")[0] in _STUDY_TABLES}
    plain = [setting for setting in settings or () if setting not in tables]
    loaded = options.load_study(study, plain, None, swept=False) if study else None
    changes, seed = dict(map(parse_setting, [] if loaded else plain)), loaded.seed if loaded else 0
    given: dict[str, Any] = {
        "constellation": constellation,
        "symbol_rate": symbol_rate,
        "dispersion": dispersion,
        "standard": standard,
    }
    given |= {"sample_rate": sample_rate, "labelling": labelling, "raw": raw, "carrier": carrier}
    link = capture_link(loaded, given | {"files": files, "reference": reference or None})
    arrays = array_names(save or (), with_payload=bool(link.standard))
    folder = out or options.default_folder(files[0])
    if each is None:
        each = any(is_pattern(f) or split_selector(f)[0].is_dir() for f in files) or _are_many(link)
    if each:
        if arrays or tables:
            raise InputError("--save and sweeps take one capture, not a folder of them")
        _decode_many(link, seed, changes, folder, workers, with_report, as_json)
        return
    try:
        with quiet_output():
            decoded = decode_files(link, seed, changes)
    except LockError as error:
        if as_json:
            emit_json(decode_report.failure_record(error))
        raise
    title = split_selector(files[0])[0].name
    if tables:
        swept = capture_study(decoded, seed, title).with_settings(dict(map(parse_setting, tables)))
        with resumable(folder) as progress:
            results = swept.run(folder, workers=workers, progress=progress)
        present(results, folder if with_report else None, as_json)
        return
    if as_json:
        emit_json(decoded.to_dict())
    else:
        show(decode_report.decoded_tables(decoded), decode_report.decoded_notes(decoded))
    if arrays:
        save_arrays(decoded.aligned, folder / "decoded.npz", arrays, decoded.frames)
    if with_report:
        page = decode_report.save_decoded(decoded, folder, title=title, seed=seed)
        tell(f"Report: {page}")
    elif out:
        decode_report.save_settings(decoded, folder, title, seed)


def _point_out_stray_reference(files: list[str], references: list[str]) -> None:
    """A shell expands `--reference pol*.csv` to one reference, followed by what seem captures."""
    first, *others = (Path(name).name for name in files)
    names = [Path(name).name for name in references]
    for name in others:
        (closest,) = get_close_matches(name, [first, *names], n=1, cutoff=0.8) or [first]
        if closest in names and closest not in (name, first):
            advice = "If it is a reference, quote the pattern or repeat --reference."
            tell(f"{name} is taken as a capture. {advice}")
            return


def _are_many(link: "CaptureLink") -> bool:
    """Say whether files, as a shell expands a pattern, are too much to be one capture's traces."""
    from intradyne.io.captures import open_capture

    if not 1 < len(link.files) <= _MOST_TRACES:
        return len(link.files) > _MOST_TRACES
    first = open_capture(link.files[0], sample_rate=1e9, raw=link.raw)
    return len(link.files) * first.modes * (1 + first.is_complex) not in (2, _MOST_TRACES)


def _decode_many(
    link: "CaptureLink",
    seed: int,
    changes: dict[str, Any],
    folder: Path,
    workers: int | None,
    with_report: bool,
    as_json: bool,
) -> None:
    from intradyne.io.folders import list_captures
    from intradyne.study.run.workers import start_workers
    from intradyne.workflows.batch import decode_many

    links = [link.replace(files=files) for files in list_captures(link.files, link.reference)]
    link.read_reference(seed)  # A bad one is refused once, not for every capture.
    with resumable(folder) as progress, closing(start_workers(workers, None)) as pool:
        batch = decode_many(links, seed, changes, folder, pool, progress)
    if batch.decoded_now < len(links):
        tell(f"{len(links) - batch.decoded_now} of {len(links)} captures were already in {folder}.")
    if as_json:
        emit_json(batch.to_dict())
    else:
        show([batch.table()], batch.notes())
    if with_report:
        tell(f"Report: {batch.save(folder, link.files[0])}")
    if not any(record["locked"] for record in batch.records):
        tell(f"No capture locked. {batch.notes()[0]}")
        raise typer.Exit(3 if any("stage" in record for record in batch.records) else 2)
