"""A study as users hold it: loaded from a file or a folder, and run."""

from collections.abc import Callable
from pathlib import Path
from typing import Self

from intradyne.core.errors import InputError
from intradyne.study import files
from intradyne.study.description import StudyDescription
from intradyne.study.execution import run_study, stored_results
from intradyne.study.results import Results
from intradyne.study.run.runner import Progress
from intradyne.study.run.store import last_run


class Study(StudyDescription):
    """A sweep over a link's parameters, perhaps with a search at each of its points.

    A parameter's path may be as short as its own name, if no other parameter has that name. `load`
    reads a study from a TOML file, and `run` returns its Results.

    >>> import intradyne as dy
    >>> noise = dy.NoiseLoading(snr_db=5)
    >>> link = dy.SymbolLink(constellation="qpsk", symbol_rate=32e9, symbols=4096, channel=[noise])
    >>> study = dy.Study(link=link, sweep={"snr_db": [2, 4, 6]})
    >>> [round(point.result.snr_db) for point in study.run(workers=1)]
    [2, 4, 6]
    """

    @classmethod
    def load(cls, source: str | Path) -> Self:
        """Read a study file, or the shipped example of that name."""
        with InputError.within(str(source), ": "):
            return cls(**files.read_study(source))

    def run(
        self,
        out: str | Path | None = None,
        *,
        workers: int | None = None,
        scheduler: str | None = None,
        shard: tuple[int, int] | None = None,
        progress: Callable[[Progress], None] | None = None,
    ) -> Results:
        """Run the study, and return its Results.

        `out`: a folder that keeps the trials. Those that it already holds are not run again.
        `workers`: the number of processes. By default every core is used once the run proves long.
        `scheduler`: the address of a Dask cluster to run on instead.
        `shard`: (k, n) does the k-th of n shares of the trials, counted from 1.
        `progress`: a function that is called now and then with how far the run has come.
        """
        return run_study(self, out, workers, scheduler, shard, progress)


def load_results(folder: str | Path) -> Results:
    """Return the Results that `folder` holds of the study that last ran there, finished or not.

    >>> import tempfile
    >>> import intradyne as dy
    >>> noise = dy.NoiseLoading(snr_db=3)
    >>> link = dy.SymbolLink(constellation="qpsk", symbol_rate=32e9, symbols=4096, channel=[noise])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     first = dy.Study(link=link).run(folder, workers=1)
    ...     print(dy.load_results(folder)[0].result.ber == first[0].result.ber)
    True
    """
    run = last_run(Path(folder))
    with InputError.within(str(folder), ": "):
        study = Study(**run.study)
    return stored_results(study, Path(folder), run)
