"""The search for the cheapest word lengths within a penalty budget."""

import math
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from intradyne.core.chain import labelled
from intradyne.core.errors import InputError
from intradyne.core.link import Link
from intradyne.core.model import Model
from intradyne.core.quantities import Quantity
from intradyne.hardware.cascade import Cascade
from intradyne.hardware.circuit import Circuit
from intradyne.hardware.language.estimate import gates
from intradyne.report.content import Chart, Mark, Series, Table
from intradyne.study.execution import execute
from intradyne.study.paths import locate, with_settings
from intradyne.study.point import Point
from intradyne.study.run.runner import Progress
from intradyne.study.run.stop import StopRule
from intradyne.study.run.workers import start_workers
from intradyne.study.study import Study
from intradyne.workflows.placement import find_circuit

_LEAST_LOSS_DB = 0.002  # less than this, or a gain, is taken for chance


class Candidate(NamedTuple):
    parameters: dict[str, int]
    """The word lengths."""
    estimated_gates: float
    """For one copy of the circuit."""
    penalty_db: float
    link: Link


@dataclass(frozen=True)
class WordLengths:
    """What the search tried. All candidates saw the same data and noise."""

    tried: list[Candidate]
    within_db: float

    @property
    def cheapest(self) -> Candidate:
        """The candidate with the fewest gates whose penalty is within the budget."""
        return next(each for each in self.pareto if each.penalty_db <= self.within_db)

    @property
    def pareto(self) -> list[Candidate]:
        """The candidates that no other beats in both gates and penalty, smallest first."""
        front = list[Candidate]()
        for each in sorted(self.tried, key=lambda each: (each.estimated_gates, each.penalty_db)):
            if each.penalty_db < (front[-1].penalty_db if front else math.inf):
                front.append(each)
        return front

    def table(self) -> Table:
        """Return the Pareto front as a report's table."""
        best = self.cheapest
        rows = [
            [
                *map(str, c.parameters.values()),
                f"{c.estimated_gates:.0f}",
                f"{c.penalty_db:.3f}",
                "yes" if c is best else "",
            ]
            for c in self.pareto
        ]
        return Table(
            "Word lengths", [*best.parameters, "estimated gates", "penalty (dB)", "chosen"], rows
        )

    def chart(self) -> Chart:
        """Return a report's chart of penalty against gates."""

        def marks(candidates: list[Candidate]) -> list[Mark]:
            shown = (c for c in candidates if c.penalty_db < 3 * self.within_db)
            return [Mark(c.estimated_gates / 1e3, c.penalty_db) for c in shown]

        series = [Series("tried", marks(self.tried), True), Series("front", marks(self.pareto))]
        titles = "Estimated gate equivalents (thousands)", "Penalty (dB)"
        return Chart("word-lengths", *titles, series, levels={"budget": self.within_db})

    def to_dict(self) -> dict[str, Any]:
        """Return the command line's JSON."""

        def plain(each: Candidate) -> dict[str, Any]:
            return {key: value for key, value in each._asdict().items() if key != "link"}

        return {"cheapest": plain(self.cheapest), "pareto": [plain(each) for each in self.pareto]}


def shorten_words(
    study: Study,
    within_db: float,
    out: str | Path | None = None,
    *,
    block: str | None = None,
    workers: int | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> WordLengths:
    """Search for a circuit's cheapest fixed-point word lengths within a penalty budget.

    From the study's own lengths, each step removes the bit that saves most gates for each dB that
    it loses. That finds a local optimum. The result has the `cheapest` candidate and the `pareto`
    front.

    `study`: a study whose link holds the circuit. Its sweep is left out.
    `within_db`: the largest penalty against theory. For a link that has no theory, it is the
        largest loss against the SNR that the link starts with.
    `out`: a folder that keeps the trials.
    `block`: the label of the circuit, if the link has several.
    `workers`, `progress`: as for `Study.run`.

    >>> import intradyne as dy
    >>> link = dy.SymbolLink(
    ...     constellation="16qam",
    ...     symbol_rate="32 GBd",
    ...     channel=[dy.NoiseLoading(snr_db=13)],
    ...     receiver=[dy.SlicerCircuit(input_bits=7, lanes=1)],
    ... )
    >>> found = dy.shorten_words(dy.Study(link=link), within_db=0.5, workers=1)
    >>> found.cheapest.parameters
    {'input_bits': 5}
    """
    with InputError.within("within_db"):
        within_db = Quantity("dB").read(within_db)
    study = study.replace(sweep={}, variants={}, search=None, link=study.link.spelt_out())
    placed, stage = find_circuit(study.link, study.seed, block, join=False)
    places = locate(study.link, f"*.{stage.name}")
    place = next(each for each in places if isinstance(each.read(study.link), Circuit))
    folder, tried = None if out is None else Path(out), dict[tuple[int, ...], Candidate]()
    first: Point | None = None

    with closing(start_workers(workers, None)) as pool:

        def measure(choices: list[dict[str, int]]) -> list[Candidate]:
            nonlocal study, first
            sizes, variants = {}, {}
            for lengths in choices:
                try:
                    circuit = with_settings(placed.circuit, lengths)
                    sizes[str(lengths)] = lengths, gates(circuit.design(placed.signal.modes))
                except InputError:
                    continue  # This word is as short as it can be.
                variants[str(lengths)] = {f"{place}.{k}": bits for k, bits in lengths.items()}
            if not variants:
                return []
            points = execute(study.replace(variants=variants), folder, pool, None, progress)
            found = []
            for point, (lengths, size) in zip(points, sizes.values(), strict=True):
                if first is None:
                    study, first = study.replace(stop=StopRule.exactly(point.result.trials)), point
                found.append(Candidate(lengths, size, _loss_db(point, first), point.link))
                tried[tuple(lengths.values())] = found[-1]
            return found

        (current,) = measure([dict(_lengths(placed.circuit))])
        _check_start(current, within_db)
        open_words = list(current.parameters)
        while open_words:
            now = current.parameters
            steps = measure([now | {name: now[name] - 1} for name in open_words])
            steps = [
                c
                for c in steps
                if c.penalty_db <= within_db and c.estimated_gates < current.estimated_gates
            ]
            # A word that can't lose a bit now won't be able to once the others have.
            open_words = [
                name for name in now if any(c.parameters[name] < now[name] for c in steps)
            ]
            current = _best_step(current, steps)
    return WordLengths(list(tried.values()), within_db)


def _lengths(model: Model, prefix: str = "") -> Iterator[tuple[str, int]]:
    # What the link fills in, such as its frame, is not the circuit's to change.
    filled = model.link_fields() if isinstance(model, Circuit) else ()
    for name, value in model:
        if isinstance(value, Model) and name not in filled:
            yield from _lengths(value, f"{prefix}{name}.")
        elif isinstance(model, Cascade) and name == "circuits":
            for label, circuit in labelled(value).items():
                yield from _lengths(circuit, f"{prefix}{name}.{label}.")
        elif name.endswith("_bits") and isinstance(value, int):
            yield prefix + name, value


def _loss_db(point: Point, first: Point) -> float:
    lost, before, after = point.penalty_db, first.result.snr_db, point.result.snr_db
    if point.link.theory() is None and before is not None and after is not None:
        lost = before - after
    return math.inf if lost is None or point.result.unlocked_trials else lost


def _best_step(current: Candidate, steps: list[Candidate]) -> Candidate:
    def worth(step: Candidate) -> float:
        loss = max(step.penalty_db - current.penalty_db, _LEAST_LOSS_DB)
        return (current.estimated_gates - step.estimated_gates) / loss

    return max(steps, key=worth, default=current)


def _check_start(start: Candidate, within_db: float) -> None:
    if math.isinf(start.penalty_db):
        cause = "the link must lock, and make errors"
        raise InputError(f"the study gives no penalty to search on: {cause}")
    if start.penalty_db > within_db:
        found = f"the study's own word lengths lose {start.penalty_db:.2f} dB"
        raise InputError(f"{found}, over {within_db:g}; lengthen them, or raise the budget")
