"""Turns plans into trials, and trials into tallies that don't depend on how they were run."""

from collections import defaultdict
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

from intradyne.core.errors import IntradyneError, RunError
from intradyne.core.link import Link
from intradyne.core.tally import Tally
from intradyne.study.run.keys import Keys
from intradyne.study.run.stop import StopRule
from intradyne.study.run.store import Store
from intradyne.study.run.trials import Failure, Outcome, Unit, run_units
from intradyne.study.run.workers import Workers

_BATCH_SECONDS = 0.25  # long against the cost of sending a batch, short against a lost one
_MOST_UNITS = 128
_MOST_RECEIVERS = 64  # on one propagation, so that a large sweep still spreads over workers


class Request(NamedTuple):
    """Trials `first`, `first + stride` and so on, until the rule is met."""

    link: Link
    stop: StopRule
    first: int = 0
    stride: int = 1


Plan = Generator[list[Request], list[Tally], Any]
"""Asks for tallies as often as it likes, and returns its answer."""


class Progress(NamedTuple):
    fraction: float
    points_done: int
    points: int
    trials_run: int


@dataclass(eq=False)
class Task:
    """A plan on its way."""

    plan: Plan
    jobs: list["_Job"] = field(default_factory=list)
    answer: Any = None
    is_done: bool = False
    failure: Failure | None = None

    @property
    def tally(self) -> Tally:
        """What its first open request has so far."""
        return self.jobs[0].tally if self.jobs else Tally()


@dataclass(eq=False)
class _Job:
    request: Request
    keys: Keys
    task: Task
    tally: Tally = field(default_factory=Tally)
    expected: int = 1
    sent: int = 0
    """How many of its trials are stored or under way."""

    @property
    def is_open(self) -> bool:
        return self.expected > self.tally.trials

    def number(self, index: int) -> int:
        return self.request.first + index * self.request.stride


class Runner:
    """Runs trials in any order, but adds them up in the order of their numbers.

    Every trial goes through the store, so a resumed run is no different from an unbroken one.
    """

    def __init__(self, plans: Sequence[Plan], seed: int, store: Store) -> None:
        self.tasks = [Task(plan) for plan in plans]
        self.trials_run = 0
        self._seed, self._store = seed, store
        self._by_propagation = defaultdict[str, dict[_Job, None]](dict)
        self._by_point = defaultdict[str, dict[_Job, None]](dict)
        self._under_way: set[tuple[str, int]] = set()
        self._failed: dict[tuple[str, int], Failure] = {}
        self._seconds: float | None = None
        self._fractions: dict[Task, float] = {}
        self._finished = 0
        for task in self.tasks:
            self._advance(task, None)

    @property
    def is_done(self) -> bool:
        return not self._by_point

    def run(self, workers: Workers, report: Callable[[Progress], None]) -> None:
        running: set[Future[list[Outcome]]] = set()
        while not self.is_done:
            report(self._progress())
            capacity = workers.capacity
            # A second batch waits behind each, so that no worker idles while results travel.
            while len(running) < (2 * capacity if capacity > 1 else 1):
                units = self._next_batch(spare=capacity * (len(running) < capacity) - 1)
                if not units:
                    break
                running.add(guarded(workers.submit, partial(run_units, units)))
            done, running = wait(running, timeout=1, return_when=FIRST_COMPLETED)
            for future in sorted(done, key=lambda each: each.cancelled() or bool(each.exception())):
                self._accept(guarded(future.result))

    def _advance(self, task: Task, tallies: list[Tally] | None) -> None:
        """Give a plan its tallies, until it ends or asks for some that the store lacks."""
        while True:
            try:
                requests = next(task.plan) if tallies is None else task.plan.send(tallies)
            except StopIteration as end:
                task.answer, task.is_done = end.value, True
                self._finish(task)
                return
            task.jobs = [
                _Job(_possible(each), self._store.keys(each.link), task) for each in requests
            ]
            for job in task.jobs:
                self._add_stored(job)
                if job.is_open:
                    self._by_point[job.keys.point][job] = None
                    self._by_propagation[job.keys.propagation][job] = None
            if any(job.is_open for job in task.jobs):
                return
            tallies = [job.tally for job in task.jobs]

    def _add_stored(self, job: _Job) -> None:
        job.expected = job.request.stop.expected_trials(job.tally)
        while job.is_open and (
            tally := self._store.get(job.keys.point, job.number(job.tally.trials))
        ):
            job.tally += tally
            job.expected = job.request.stop.expected_trials(job.tally)
        job.sent = max(job.sent, job.tally.trials)

    def _next_batch(self, spare: int) -> list[Unit]:
        """Take trials that are expected to be needed, or else one of `spare` beyond those."""
        units: list[Unit] = []
        room = _BATCH_SECONDS / self._seconds if self._seconds else 1.0
        for jobs in self._by_propagation.values():
            while unit := self._next_unit(jobs, 0):
                units.append(unit)
                room -= len(unit.links)
                if room < 1 or len(units) == _MOST_UNITS:
                    return units
        if not units and spare > 0:
            for jobs in self._by_propagation.values():
                if unit := self._next_unit(jobs, spare):
                    return [unit]
        return units

    def _next_unit(self, jobs: dict[_Job, None], spare: int) -> Unit | None:
        links: dict[str, Link] = {}
        number = -1
        for job in jobs:
            stop, point = job.request.stop, job.keys.point
            # Early guesses of how many trials it takes are rough, so they aren't followed far.
            limit = min(job.expected, max(8 * job.tally.trials, stop.min_trials)) + spare
            limit = min(limit, stop.max_trials or limit)
            while job.sent < limit and self._is_in_hand(point, job.number(job.sent)):
                job.sent += 1
            if job.sent < limit and number in (-1, job.number(job.sent)):
                number, links[point] = job.number(job.sent), job.request.link
                self._under_way.add((point, number))
                if len(links) == _MOST_RECEIVERS:
                    break
        return Unit(self._seed, number, links) if links else None

    def _is_in_hand(self, point: str, number: int) -> bool:
        return (point, number) in self._under_way or self._store.has(point, number)

    def _accept(self, outcomes: list[Outcome]) -> None:
        records = ((o.point, o.number, o.record) for o in outcomes if isinstance(o.record, dict))
        self._store.add(records, outcomes[0].made_by)
        self.trials_run += len(outcomes)
        self._seconds = sum(outcome.seconds for outcome in outcomes) / len(outcomes)
        self._under_way -= {(outcome.point, outcome.number) for outcome in outcomes}
        for point in dict.fromkeys(outcome.point for outcome in outcomes):
            for job in list(self._by_point.get(point, ())):
                self._update(job)
        for point, number, record, *_ in outcomes:
            if isinstance(record, Failure):
                self._failed[point, number] = record
        self._fail_blocked_tasks()

    def _update(self, job: _Job) -> None:
        task = job.task
        self._add_stored(job)
        if not job.is_open:
            self._retire(job)
        if any(each.is_open for each in task.jobs):
            self._fractions[task] = min(each.tally.trials / each.expected for each in task.jobs)
        else:
            self._advance(task, [each.tally for each in task.jobs])

    def _fail_blocked_tasks(self) -> None:
        """End the tasks whose very next trial failed. One that was never needed does no harm."""
        for (point, number), failure in list(self._failed.items()):
            for job in list(self._by_point.get(point, ())):
                if job.number(job.tally.trials) == number and not job.task.failure:
                    job.task.failure = failure._replace(
                        message=f"trial {number}: {failure.message}"
                    )
                    self._finish(job.task)
            if point not in self._by_point:
                del self._failed[point, number]

    def _finish(self, task: Task) -> None:
        for job in task.jobs:
            self._retire(job)
        self._fractions.pop(task, None)
        self._finished += 1

    def _retire(self, job: _Job) -> None:
        indices = (self._by_point, job.keys.point), (self._by_propagation, job.keys.propagation)
        for index, key in indices:
            index[key].pop(job, None)
            if not index[key]:
                del index[key]

    def _progress(self) -> Progress:
        done = self._finished + sum(self._fractions.values())
        return Progress(done / len(self.tasks), self._finished, len(self.tasks), self.trials_run)


def _possible(request: Request) -> Request:
    return Request(request.link, StopRule.exactly(1)) if request.link.is_recorded else request


def guarded(call: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return call(*arguments)
    except IntradyneError:
        raise
    except Exception as error:
        cause = " ".join(f"{type(error).__name__}: {error}".split())[:300]
        advice = "Finished trials are kept. If memory ran out, use fewer workers or symbols."
        raise RunError(f"the workers failed. {advice} ({cause})") from None
