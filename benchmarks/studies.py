"""Measure the runner: its scaling, its overhead, how fast it resumes, and its memory."""

import harness  # isort: skip

import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from subprocess import DEVNULL
from unittest import mock

import psutil

import intradyne as dy


def coherent(trials):
    """About 50 ms a trial."""
    link = dy.Study.load("coherent-16qam").link.replace(symbols=2**15)
    return dy.Study(link=link, stop=dy.StopRule.exactly(trials))


def awgn(**options):
    noise = dy.NoiseLoading(snr_db=6)
    link = dy.SymbolLink(constellation="qpsk", symbol_rate=1e9, symbols=256, channel=[noise])
    return dy.Study(link=link, **options)


def scaling():
    study = coherent(1000)
    study.link.trial()
    one, two = (harness.timed(lambda n=n: study.run(workers=n), wall=True)[0] for n in (1, 2))
    print(f"two workers, with their start-up: {one / two:.2f} times one ({one:.1f} s, {two:.1f} s)")


def overhead():
    """The share of a run's time that isn't spent inside its trials."""
    study, inside = coherent(100), []
    study.run(workers=1)

    def counted(method):
        def call(*arguments):
            seconds, result = harness.timed(lambda: method(*arguments), wall=True)
            inside.append(seconds)
            return result

        return call

    timers = {name: counted(getattr(dy.Link, name)) for name in ("capture", "tally")}
    with mock.patch.multiple(dy.Link, **timers), tempfile.TemporaryDirectory() as folder:
        whole, _ = harness.timed(lambda: study.run(folder, workers=1), wall=True)
    print(f"overhead on {10 * sum(inside):.0f} ms trials: {100 * (whole / sum(inside) - 1):.1f} %")


def command(study, folder):
    """Run a study from the command line. Return the seconds and the peak memory in MB."""
    path = Path(folder, "study.toml")
    path.write_text(study.to_toml())
    words = ["-m", "intradyne", "run", path, "--out", folder, "--no-report"]
    return harness.timed(lambda: _peak_megabytes([sys.executable, *words]), wall=True)


def _peak_megabytes(words):
    peak = 0
    process = psutil.Popen(words, stdout=DEVNULL, stderr=DEVNULL)
    while process.poll() is None:
        with suppress(psutil.Error):
            peak = max(peak, process.memory_info().rss)
        time.sleep(0.05)
    if process.returncode:
        sys.exit(f"the run failed with status {process.returncode}")
    return peak / 1e6


def resuming():
    short = {"symbols": 4096, "length": "80 km", "stop.max_trials": 1}
    ranges = {"osnr_db": (16, 26), "laser.power_dbm": (-5, 5)}
    sweep = {path: {"from": low, "to": high, "points": 100} for path, (low, high) in ranges.items()}
    study = dy.Study.load("coherent-16qam").with_settings(short).replace(sweep=sweep)
    with tempfile.TemporaryDirectory() as folder:
        (first, _), (again, _) = command(study, folder), command(study, folder)
    print(f"10,000 coherent points: {first:.1f} s to run, {again:.1f} s to resume")


def memory():
    for trials in (1_000, 10_000):
        study = awgn(stop=dy.StopRule.exactly(trials))
        with tempfile.TemporaryDirectory() as folder:
            (_, first), (_, again) = command(study, folder), command(study, folder)
        print(f"peak with {trials:,} trials: {first:.0f} MB to run, {again:.0f} MB to resume")


MEASUREMENTS = {each.__name__: each for each in (scaling, overhead, resuming, memory)}

if __name__ == "__main__":
    for name in harness.select(sys.argv[1:], list(MEASUREMENTS)):
        MEASUREMENTS[name]()
