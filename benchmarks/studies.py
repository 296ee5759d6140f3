"""Measure the runner: its scaling, its overhead, how fast it resumes, and its memory."""

import harness  # isort: skip

import subprocess
import sys
import tempfile
import time
import tracemalloc

import intradyne as idn


def timed(run):
    started = time.perf_counter()
    run()
    return time.perf_counter() - started


def coherent(trials):
    """About 50 ms a trial."""
    link = idn.Study.load("coherent-16qam").link.replace(symbols=2**15)
    return idn.Study(link=link, stop=idn.StopRule.exactly(trials))


def awgn(**options):
    noise = idn.NoiseLoading(snr_db=6)
    link = idn.SymbolLink(constellation="qpsk", symbol_rate=1e9, symbols=256, channel=[noise])
    return idn.Study(link=link, **options)


def scaling():
    study = coherent(1000)
    study.link.trial()
    one, two = (timed(lambda n=n: study.run(workers=n)) for n in (1, 2))
    print(f"two workers, with their start-up: {one / two:.2f} times one ({one:.1f} s, {two:.1f} s)")


def overhead():
    study = coherent(40)

    def bare():
        return [study.link.trial(0, number) for number in range(40)]

    def stored():
        with tempfile.TemporaryDirectory() as folder:
            study.run(folder, workers=1)

    rounds = [[harness.fastest(run, 1)[0] for run in (bare, stored)] for _ in range(3)]
    loop, runner = map(min, zip(*rounds, strict=True))
    print(f"overhead on {25 * loop:.0f} ms trials: {100 * (runner / loop - 1):.1f} %")


def resuming():
    """The whole command, from its start to its exit."""
    short = {"symbols": 4096, "length": "80 km", "stop.max_trials": 1}
    sweep = {"osnr_db": {"from": 16, "to": 26, "points": 100}, "laser.power_dbm": range(-50, 50)}
    sweep["laser.power_dbm"] = [power / 10 for power in sweep["laser.power_dbm"]]
    study = idn.Study.load("coherent-16qam").with_settings(short).replace(sweep=sweep)
    with tempfile.TemporaryDirectory() as folder:
        with open(f"{folder}/study.toml", "w") as file:  # noqa: PTH123
            file.write(study.to_toml())
        command = [sys.executable, "-m", "intradyne", "run", file.name, "--out", folder]

        def run():
            subprocess.run([*command, "--no-report"], check=True, capture_output=True)

        first, again = timed(run), timed(run)
    print(f"10,000 coherent points: {first:.1f} s to run, {again:.1f} s to resume")


def memory():
    awgn(stop=idn.StopRule.exactly(2)).run(workers=1)
    for trials in (1000, 10_000):
        with tempfile.TemporaryDirectory() as folder:
            peaks = []
            for _ in ("run", "resume"):
                tracemalloc.start()
                awgn(stop=idn.StopRule.exactly(trials)).run(folder, workers=1)
                peaks.append(tracemalloc.get_traced_memory()[1] / 1e6)
                tracemalloc.stop()
        print(f"peak of {trials} trials: {peaks[0]:.2f} MB to run, {peaks[1]:.2f} MB to resume")


MEASUREMENTS = {each.__name__: each for each in (scaling, overhead, resuming, memory)}

if __name__ == "__main__":
    for name in harness.select(sys.argv[1:], list(MEASUREMENTS)):
        MEASUREMENTS[name]()
