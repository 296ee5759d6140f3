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

    A parameter's path may be as short as its own name, if no other parameter has that name.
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
        """Run the trials that the folder `out` doesn't hold yet, and keep them there.

        By default every core is used once the run proves long. `scheduler` is the address of a
        Dask cluster. `shard=(k, n)` does the k-th of n shares, counted from 1. `progress` is
        called now and then with how far the run has come.
        """
        return run_study(self, out, workers, scheduler, shard, progress)


def load_results(folder: str | Path) -> Results:
    """Return what a folder holds of the study that last ran there, finished or not."""
    run = last_run(Path(folder))
    with InputError.within(str(folder), ": "):
        study = Study(**run.study)
    return stored_results(study, Path(folder), run)
