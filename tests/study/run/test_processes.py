"""Runs in other processes: local workers, a Dask cluster on loopback, and the program itself."""

import json
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

import intradyne as dy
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
    process = subprocess.Popen([*PROGRAM, *SLOW_RUN, *arguments], **pipes)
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
