"""What a worker does."""

import pickle
import threading
import time
from collections.abc import Callable, Iterable
from functools import cache
from typing import Any, NamedTuple

from intradyne.core import plugins
from intradyne.core.cautions import collecting
from intradyne.core.errors import InputError, RunError
from intradyne.core.identity import Identities
from intradyne.core.installation import Versions, installed
from intradyne.core.link import Link
from intradyne.core.version import VERSION


class Unit(NamedTuple):
    """One trial of links that differ only in the receiver and the decoder."""

    seed: int
    number: int
    links: dict[str, Link]
    """By their points' keys."""


class Failure(NamedTuple):
    message: str
    is_bad_input: bool


class Outcome(NamedTuple):
    point: str
    number: int
    record: dict[str, Any] | Failure
    seconds: float
    made_by: Versions


class _OneBlasThread:
    """BLAS rounds differently with more threads, and the other cores have their own work.

    The limit is the whole process's, so it stays until the last thread is done with it.
    """

    def __init__(self) -> None:
        self._users, self._lock = 0, threading.Lock()

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._limit = _thread_pools().limit(limits=1)
            self._users += 1

    def __exit__(self, *exception: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._limit.restore_original_limits()


_ONE_BLAS_THREAD = _OneBlasThread()


def run_units(units: list[Unit]) -> list[Outcome]:
    with _ONE_BLAS_THREAD:
        return [outcome for unit in units for outcome in _run(unit)]


def pack(call: Callable[[], Any]) -> tuple[str, list[plugins.Plugin], bytes]:
    """Return the arguments of `run_packed`, with the code of any blocks that a worker lacks."""
    import cloudpickle

    try:
        return VERSION, plugins.loaded(), cloudpickle.dumps(call)
    except (pickle.PicklingError, TypeError, AttributeError) as error:
        raise InputError(f"the link can't be sent to workers ({error}); use one worker") from None


def run_packed(version: str, files: list[plugins.Plugin], call: bytes) -> Any:
    if version != VERSION:
        raise RunError(f"a worker has intradyne {VERSION}, but the study runs on {version}")
    for plugin in files:
        plugins.install(plugin)
    return pickle.loads(call)()


def _run(unit: Unit) -> list[Outcome]:
    outcomes, capture, started = [], None, time.perf_counter()
    for links in _by_receiver(unit.links):
        score = None
        for point, link in links.items():
            record: dict[str, Any] | Failure
            try:
                if capture is None:
                    with collecting() as on_the_way:
                        figures = link.transmitter_figures(unit.seed, unit.number)
                        capture = link.capture(unit.seed, unit.number)
                if score is None:
                    with collecting() as in_the_receiver:
                        score = link.shared_tally(capture)
                with collecting() as in_scoring:
                    tally = score(link).with_figures(figures)
                record = tally.warned(on_the_way + in_the_receiver + in_scoring).to_record()
            except InputError as error:
                record = Failure(str(error), is_bad_input=True)
            except Exception as error:
                record = Failure(plugins.describe(error), is_bad_input=False)
            before, started = started, time.perf_counter()
            outcomes.append(Outcome(point, unit.number, record, started - before, installed()))
    return outcomes


def _by_receiver(links: dict[str, Link]) -> Iterable[dict[str, Link]]:
    """Return the links in groups that differ only in their decoders."""
    groups: dict[str, dict[str, Link]] = {}
    identities = Identities()
    for point, link in links.items():
        is_alone = len(links) == 1 or (plain := link.without_decoder()) is link
        groups.setdefault(point if is_alone else identities.digest(plain), {})[point] = link
    return groups.values()


@cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
