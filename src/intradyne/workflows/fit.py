"""Fitting a study's blocks once, on simulated probes or on a capture, to keep the result."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from intradyne.core.block import Stage
from intradyne.core.cautions import collecting
from intradyne.core.chain import labelled
from intradyne.core.errors import InputError, LockError, suggest
from intradyne.core.signal import Signal
from intradyne.dsp.transmit.predistorter import Predistorter
from intradyne.io.captures import open_capture
from intradyne.io.writing import write_text
from intradyne.study.study import Study
from intradyne.systems.base.chained import ChainedLink
from intradyne.systems.base.decoded import Decoded
from intradyne.workflows.decode import decode

_MOST_SAMPLES = 2**20  # The symbols of a longer capture may not be kept.


class Fit(NamedTuple):
    """A study whose blocks hold what was fitted."""

    study: Study
    blocks: list[str]
    """The labels of the blocks that changed."""
    decoded: Decoded | None = None
    """The capture that it was fitted on, which shows the link ahead of this fit."""

    def save(self, path: str | Path) -> None:
        """Write the study file, which `run`, `generate`, `decode` and `fit` all take."""
        write_text(Path(path), self.study.to_toml())


def fit(
    study: Study | str | Path,
    capture: Signal | str | Path | Sequence[str | Path] | None = None,
    *,
    block: str | None = None,
    sample_rate: float | str | None = None,
    dispersion: float | str | None = None,
    raw: str | None = None,
) -> Fit:
    """Fit the blocks of a study's link, such as its predistorters, and return the fitted study.

    The link is taken as it is written, whatever the sweep.

    `study`: a Study, or its file.
    `capture`: a Signal or its files, of the waveform that `generate` makes of this very study. It
        refines one predistorter. Without it, each block that needs it is fitted on simulated
        probes.
    `block`: the label of the predistorter that the capture refines, if there are several.
    `sample_rate`, `dispersion`, `raw`: those of the capture, as for `decode` and `read_capture`.

    >>> import intradyne as dy
    >>> link = dy.CoherentLink(
    ...     constellation="qpsk",
    ...     symbol_rate="32 GBd",
    ...     symbols=8192,
    ...     transmit_dsp=[dy.PreEmphasis()],
    ...     transmitter=[dy.Dac(bandwidth="14 GHz")],
    ... )
    >>> dy.fit(dy.Study(link=link)).blocks
    ['pre_emphasis']
    """
    study = study if isinstance(study, Study) else Study.load(study)
    if not isinstance(study.link, ChainedLink):
        raise InputError(
            f"a link of the kind {study.link.kind!r} has no blocks to fit", "link.kind"
        )
    if capture is None:
        given = {"block": block, "sample_rate": sample_rate, "dispersion": dispersion, "raw": raw}
        for name in (name for name, value in given.items() if value is not None):
            raise InputError("is for a fit on a capture, but none is given", name)
        return _on_probes(study, study.link)
    label = _chosen(study.link, block)
    if not isinstance(capture, Signal):
        files = [capture] if isinstance(capture, str | Path) else capture
        opened = open_capture(*map(str, files), sample_rate=sample_rate, raw=raw)
        capture, sample_rate = opened.section(0, min(opened.length, _MOST_SAMPLES)), None
    played = Study(link=study.link._fitted, seed=study.seed)
    options: dict[str, Any] = {"sample_rate": sample_rate, "dispersion": dispersion}
    decoded = decode(capture.section(0, _MOST_SAMPLES), played, **options)
    link = _on_capture(study.link._fitted, study.seed, label, decoded)
    return Fit(study.replace(link=link), [label], decoded)


def _on_probes(study: Study, link: ChainedLink) -> Fit:
    fitted, changed = link._fitted, []
    for field in link.chain_fields:
        pairs = zip(labelled(getattr(link, field)).items(), getattr(fitted, field), strict=True)
        for (label, before), after in pairs:
            if isinstance(after, Predistorter) and not after.is_fitted:
                raise LockError(label, "its probe failed. Fit it at a higher SNR or a lower drive.")
            if after not in (before, link._filled(before)):
                changed.append(label)
    if not changed:
        advice = 'Add a predistorter to transmit_dsp, or set the coefficients of one to "none"'
        raise InputError(f"the link has no block that is still to be fitted. {advice}")
    return Fit(study.replace(link=fitted), changed)


def _chosen(link: ChainedLink, name: str | None) -> str:
    blocks = labelled(link.transmit_dsp)
    labels = [label for label, block in blocks.items() if isinstance(block, Predistorter)]
    if not labels:
        raise InputError("it has no predistorter to fit, such as pre_emphasis", "transmit_dsp")
    if name is None and len(labels) > 1:
        problem = "one capture fits one block, since each changes what the others see"
        raise InputError(f"{problem}. Name one of {', '.join(labels)}", "block")
    if name is not None and name not in labels:
        raise InputError(f"{name!r} is no predistorter here. {suggest(name, labels)}", "block")
    return name or labels[0]


def _on_capture(link: ChainedLink, seed: int, label: str, decoded: Decoded) -> ChainedLink:
    stages: list[Stage] = []
    with collecting():  # A block that is still to be fitted would warn of that.
        payload = link.transmission(seed, 0, stages).payload
    own = next(stage for stage in stages if stage.name == label and stage.block)
    assert isinstance(own.block, Predistorter)
    trial = link._probe_trial("transmit_dsp", own, decoded.aligned, payload, decoded.stages)
    index = list(labelled(link.transmit_dsp)).index(label)
    return link._with_block("transmit_dsp", index, own.block.refined(trial))
