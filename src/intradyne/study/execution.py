"""From a study to its results, by running trials or from those that are stored."""

from collections.abc import Callable
from contextlib import closing
from pathlib import Path

from intradyne.core.cautions import warn
from intradyne.core.errors import InputError, RunError
from intradyne.core.tally import Tally
from intradyne.metrics.result import Result
from intradyne.study.coded import code_of
from intradyne.study.description import Case, StudyDescription
from intradyne.study.point import Point
from intradyne.study.results import Results
from intradyne.study.run.runner import Plan, Progress, Request, Runner, Task
from intradyne.study.run.stop import RULES
from intradyne.study.run.store import LastRun, Store
from intradyne.study.run.variation import Variation, enough_trials
from intradyne.study.run.workers import Workers, start_workers
from intradyne.study.search.plan import search_plan
from intradyne.study.search.probes import Answer, SearchGrid


class IncompleteRunError(RunError):
    """Some trials failed. `results` holds all the rest."""

    def __init__(self, message: str, results: Results, *, is_bad_input: bool = False) -> None:
        super().__init__(message)
        self.results, self.is_bad_input = results, is_bad_input


def run_study(
    study: StudyDescription,
    out: str | Path | None,
    workers: int | None,
    scheduler: str | None,
    shard: tuple[int, int] | None,
    progress: Callable[[Progress], None] | None,
) -> Results:
    if shard and not 1 <= shard[0] <= shard[1]:
        raise InputError(f"K/N needs K from 1 to N, but is {shard[0]}/{shard[1]}", "shard")
    if shard and out is None:
        raise InputError("shards need a folder to share; give one, as in --out results", "out")
    _ = study.report.library  # A bad one must not wait for the trials.
    with closing(start_workers(workers, scheduler)) as pool:
        results = execute(study, None if out is None else Path(out), pool, shard, progress)
    warn(*(sentence for point in results for sentence in point.result.warnings))
    return results


def execute(
    study: StudyDescription,
    folder: Path | None,
    workers: Workers,
    shard: tuple[int, int] | None,
    progress: Callable[[Progress], None] | None,
) -> Results:
    cases, plans = _plans(study, RULES, *(shard or (1, 1)))
    with closing(Store(folder, study.seed)) as store:
        runner, described = Runner(plans, study.seed, store), study.to_dict()
        store.describe(described)
        known_facts = store.fact_count
        try:
            runner.run(workers, progress or (lambda _: None))
        finally:
            if store.fact_count > known_facts:  # A search has met links of another sort.
                store.describe(described)
    results = _results(study, cases, runner, store)
    failed = [(point, task.failure) for point, task in zip(results, runner.tasks, strict=True)]
    if failures := [(point, failure) for point, failure in failed if failure]:
        point, failure = failures[0]
        count = f"{len(failures)} of {len(results)} points failed"
        message = f"{count}. At {results.label(point) or 'the only one'}, {failure.message}"
        raise IncompleteRunError(message, results, is_bad_input=failure.is_bad_input)
    return results


def stored_results(study: StudyDescription, folder: Path, run: LastRun) -> Results:
    cases, plans = _plans(study, run.rules)
    with closing(Store(folder, study.seed, run)) as store:
        return _results(study, cases, Runner(plans, study.seed, store), store)


def _plans(
    study: StudyDescription, rules: int, shard: int = 1, shards: int = 1
) -> tuple[list[Case], list[Plan]]:
    study.check_metrics()
    if study.search is None:
        stop = study.stop.share(shards)
        requests = [Request(case.link, stop, shard - 1, shards) for case in study.cases]
        return study.cases, [point_plan(request, study.metric, rules) for request in requests]
    # A search can't know its next value before it has all of this one, so shards take whole points.
    cases = study.cases[shard - 1 :: shards]
    with InputError.within("search"):
        grids = [SearchGrid(study.search, case.link) for case in cases]
    return cases, [search_plan(grid, study.stop, rules) for grid in grids]


def point_plan(request: Request, metric: str, rules: int) -> Plan:
    """Return the plan of a point without a search, whose answer is its result."""
    if rules == 1:
        (tally,) = yield [request]
        return Result.of(tally).warned(Variation(request.link, tally, metric).warnings())
    variation = yield from enough_trials(request, metric)
    return variation.result.warned(variation.warnings())


def _results(study: StudyDescription, cases: list[Case], runner: Runner, store: Store) -> Results:
    pairs = zip(cases, runner.tasks, strict=True)
    points = [_point(study, case, task) for case, task in pairs]
    return Results(study, points, runner.trials_run, store.provenance)


def _point(study: StudyDescription, case: Case, task: Task) -> Point:
    answer: Answer | Result | None = task.answer
    if isinstance(answer, Answer):
        result = answer.result.warned(answer.link.setup_warnings()).of_code(code_of(answer.link))
        return Point(case.parameters, answer.link, result, study.metric, answer)
    if answer is None:
        # What an unfinished search has is at some other value, and would mislead.
        so_far = Variation(case.link, Tally() if study.search else task.tally, study.metric)
        answer = so_far.result.warned(so_far.warnings())
    result = answer.warned(case.link.setup_warnings()).of_code(code_of(case.link))
    failure = task.failure.message if task.failure else None
    return Point(case.parameters, case.link, result, study.metric, None, task.is_done, failure)
