"""Runs in other processes: local workers, a Dask cluster on loopback, and the program itself."""

import json
import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import nullcontext, suppress
from pathlib import Path

import psutil
import pytest

import intradyne as dy
from intradyne.core.component import Component
from intradyne.study.run import workers
from tests.small_studies import AWGN_FILE, awgn_study, counts

PROGRAM = [sys.executable, "-m", "intradyne"]
SLOW_BLOCK = """\
import time
import intradyne as dy

class Dawdle(dy.Block):
    kind = "dawdle"

    def apply(self, signal, context):
        print("a user's own print")
        time.sleep(0.04)
        return signal.samples
"""
SLOW_RUN = ["run", "a.toml", "--plugin", "slow.py", "--set", 'receiver=["dawdle"]', "--no-report"]
SLOW_RUN += ["--set", "stop.min_trials=30", "--out", "out", "--json"]


@pytest.fixture
def expected(cli):
    """Write the slow study's files, and return its counts, which the slow block doesn't change."""
    Path("a.toml").write_text(AWGN_FILE)
    Path("slow.py").write_text(SLOW_BLOCK)
    results = awgn_study(stop={"errors": 2000, "min_trials": 30}).run(workers=1)
    return [(point.result.bits, point.result.bit_errors) for point in results]


def counted(document):
    return [(point["bits"], point["bit_errors"]) for point in document["points"]]


def stored_lines():
    return sum(path.read_bytes().count(b"\n") for path in Path("out").glob("trials-*.jsonl"))


def start_and_await_trials(*arguments):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    # A shell's background job ignores Ctrl-C, and so would its children. A handler isn't inherited.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    process = subprocess.Popen([*PROGRAM, *SLOW_RUN, *arguments], **pipes)
    signal.signal(signal.SIGINT, before)
    while stored_lines() < 4:
        assert process.poll() is None, process.communicate()
        time.sleep(0.01)
    return process


def test_a_killed_run_resumes_and_leaves_no_workers(cli, expected):
    process = start_and_await_trials("--workers", "2")
    children = psutil.Process(process.pid).children(recursive=True)
    process.kill()
    process.communicate()
    assert not psutil.wait_procs(children, timeout=90)[1] or all(map(has_ended, children))
    assert counted(cli(*SLOW_RUN, "--workers", "1").json) == expected


def has_ended(process):
    return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE


@pytest.mark.skipif(sys.platform == "win32", reason="it has no SIGINT for one process")
def test_ctrl_c_keeps_what_is_done(cli, expected):
    process = start_and_await_trials("--workers", "1")
    process.send_signal(signal.SIGINT)
    message = process.communicate()[1]
    assert process.returncode == 130
    assert "Finished trials are kept" in message
    assert "Traceback" not in message
    partial = cli("report", "out", "--plugin", "slow.py", "--json").json["points"]
    assert partial[0]["trials"] >= 3
    assert not partial[1]["complete"]


def test_workers_get_plugins_and_give_the_same_counts(expected):
    done = subprocess.run([*PROGRAM, *SLOW_RUN, "--workers", "3"], capture_output=True, check=True)
    assert counted(json.loads(done.stdout)) == expected


def test_a_cluster_survives_the_loss_of_a_worker(expected):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with distributed.LocalCluster(n_workers=2, **options) as cluster:
        process = start_and_await_trials("--scheduler", cluster.scheduler_address)
        psutil.Process(cluster.workers[0].pid).kill()
        assert stored_lines() < 60
        output, message = process.communicate()
    assert process.returncode == 0, message
    assert counted(json.loads(output)) == expected


@pytest.fixture
def cluster_of_the_manual():
    """Start the manual's cluster for one machine, on free ports. Give its scheduler and worker."""
    pytest.importorskip("distributed")
    manual = (Path(__file__).parents[3] / "docs" / "clusters.md").read_text("utf-8")
    lines = [line for line in manual.splitlines() if line.startswith("dask ") and "--host" in line]
    scheduler, worker = (line.replace(":8787", ":0").split()[:-1] for line in lines)
    worker.remove("tcp://127.0.0.1:8786")
    shared = ["--scheduler-file", "dask.json"]
    commands = [*scheduler, *shared, "--port", "0"], [*worker, *shared, "--nworkers", "1"]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    started = [psutil.Popen([sys.executable, "-m", *command], **quiet) for command in commands]
    while not (Path("dask.json").is_file() and Path("dask.json").stat().st_size):
        assert started[0].poll() is None
        time.sleep(0.05)
    yield started
    for process in started:
        with suppress(psutil.NoSuchProcess):
            for each in [*process.children(recursive=True), process]:
                each.kill()
        process.wait()


def test_a_local_cluster_is_private_and_its_loss_is_told(cli, expected, cluster_of_the_manual):
    scheduler, worker = cluster_of_the_manual
    process = start_and_await_trials("--scheduler", "dask.json")
    everyone = [scheduler, worker, *worker.children(recursive=True)]
    sockets = [each for member in everyone for each in member.net_connections()]
    assert {each.laddr.ip for each in sockets if each.status == "LISTEN"} == {"127.0.0.1"}
    scheduler.kill()
    message = process.communicate()[1]
    assert process.returncode == 1
    assert "scheduler at dask.json was lost" in message
    assert "Traceback" not in message
    assert "memory" not in message
    assert counted(cli(*SLOW_RUN, "--workers", "1").json) == expected


@pytest.mark.parametrize("text", ["{}", "[]"])
def test_a_file_that_names_no_scheduler_is_refused(tmp_path, text):
    pytest.importorskip("distributed")
    (tmp_path / "dask.json").write_text(text)
    with pytest.raises(dy.InputError, match="scheduler"):
        awgn_study().run(scheduler=str(tmp_path / "dask.json"))


@pytest.mark.skipif(sys.platform == "win32", reason="it needs neither there")
def test_workers_close_with_neither_psutil_nor_pgrep(expected):
    Path("slim").mkdir()
    Path("slim/psutil.py").write_text("raise ImportError")
    paths = os.pathsep.join([str(Path("slim").resolve()), *sys.path])
    slim = os.environ | {"PATH": "slim", "PYTHONPATH": paths}
    command = [*PROGRAM, "run", "a.toml", "--workers", "2", "--no-report"]
    done = subprocess.run(command, capture_output=True, text=True, env=slim)
    assert done.returncode == 0
    assert "Traceback" not in done.stderr
    assert "Warning" not in done.stderr


@pytest.mark.parametrize("is_interrupted", [False, True])
def test_no_thread_outlives_a_run(monkeypatch, is_interrupted):
    monkeypatch.setattr("loky.cpu_count", lambda: 4)
    monkeypatch.setattr(Component, "has_user_classes", staticmethod(lambda: False))
    monkeypatch.setattr(workers, "_WORTH_WORKERS", 1e9)
    before, during = set(threading.enumerate()), set()

    def watch(progress):
        during.update(threading.enumerate())
        if is_interrupted and during - before:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) if is_interrupted else nullcontext():
        awgn_study(stop={"errors": 20000}).run(progress=watch)
    assert during - before
    assert set(threading.enumerate()) <= before


def test_a_block_from_a_script_reaches_workers(tmp_path):
    script = SLOW_BLOCK + (
        "link = dy.SymbolLink(constellation='qpsk', symbol_rate=1e9, receiver=[Dawdle()])\n"
        "print(dy.Study(link=link, stop={'max_trials': 3}).run(workers=2)[0].result.trials)\n"
    )
    (tmp_path / "script.py").write_text(script)
    done = subprocess.run([sys.executable, tmp_path / "script.py"], capture_output=True, check=True)
    assert done.stdout.split() == [b"3"]


def test_the_threads_of_a_short_run_give_the_same_counts(expected):
    command = [*PROGRAM, "run", "a.toml", "--set", "stop.min_trials=30", "--no-report", "--json"]
    done = subprocess.run(command, capture_output=True, check=True)
    assert counted(json.loads(done.stdout)) == expected


def test_counts_are_identical_to_the_last_digit():
    assert counts(awgn_study().run(workers=2)) == counts(awgn_study().run(workers=1))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"workers": 0}, "from 1 to"),
        ({"shard": (0, 2)}, "K from 1 to N"),
        ({"shard": (1, 2)}, "folder to share"),
        ({"scheduler": "absent.json"}, "no scheduler file"),
        ({"scheduler": "absent.json", "workers": 2}, "either workers or a scheduler"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(dy.InputError, match=message):
        awgn_study().run(**options)
