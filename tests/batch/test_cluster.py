"""Real schedulers, workers and coordinators: each a process that these tests start and stop, on loopback."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
import tracemalloc
from collections import Counter
from contextlib import ExitStack, contextmanager

import psutil
import pytest

import advisor
from advisor.batch.work import cluster
from advisor.batch.work.pool import ClusterError, Failure, Task, in_order
from advisor.common.errors import InputError
from tests.batch.studies import LOADS, TEMPLATE, read_rows, run_here, write_study
from tests.support import run

POWERS_KW = list(range(10, 22))
SWEEP = LOADS + f'[sweep]\n"battery.power_kw" = {POWERS_KW}\n'
ON_LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="these tests send POSIX signals")


@contextmanager
def process(*arguments, **settings):
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    # A suite that was started in the background inherits Ctrl-C as ignored, and would pass that on.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        started = subprocess.Popen([sys.executable, "-m", *map(str, arguments)], text=True, **quiet | settings)
    finally:
        signal.signal(signal.SIGINT, before)
    with started:
        try:
            yield started
        finally:
            started.kill()


def wait_for(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.01)
    return found


def stored(out):
    return {path: path.stat().st_mtime_ns for path in out.glob("runs/*/[0-9a-f]*.json.gz")}


def all_gone(processes):
    def gone(one):
        try:
            return not one.is_running() or one.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return all(map(gone, processes))


@contextmanager
def scheduler(folder):
    """Yields the process and its address."""
    file = folder / "scheduler.json"
    with process("dask", "scheduler", "--port", 0, "--scheduler-file", file, *ON_LOOPBACK, cwd=folder) as started:
        wait_for(lambda: file.exists() and file.read_text().endswith("}"))
        yield started, json.loads(file.read_text())["address"]


def worker(address, folder):
    return process("dask", "worker", address, "--nthreads", 1, "--no-nanny", *ON_LOOPBACK, cwd=folder)


def test_a_study_outlives_a_worker_a_coordinator_and_a_corrupt_file(tmp_path):
    study, out = write_study(tmp_path / "study", SWEEP, a=600, b=800), tmp_path / "out"
    (study.parent / "meters" / "corrupt.csv").write_bytes(bytes(range(256)))
    with ExitStack() as stack:
        _, address = stack.enter_context(scheduler(tmp_path))
        doomed, _ = (stack.enter_context(worker(address, tmp_path)) for _ in range(2))
        with cluster.remote_pool(address) as pool:
            pool.client.wait_for_workers(2, timeout=180)
        command = ["batch", study, "--out", out, "--scheduler", address, "--json"]
        with process("advisor", *command) as coordinator:
            wait_for(lambda: len(stored(out)) >= 2)
            doomed.kill()
            before = len(stored(out))
            wait_for(lambda: len(stored(out)) >= before + 4)
            coordinator.kill()
        kept = stored(out)
        resumed = run(*command)

    result = json.loads(resumed.stdout)
    assert resumed.returncode == 1 and "Traceback" not in resumed.stderr
    assert (result["reused"], result["computed"], result["failed"]) == (len(kept), 24 - len(kept), 12)
    assert result["computed"] > 0 and kept.items() <= stored(out).items()
    rows = read_rows(out)
    assert Counter((row["site"], row["status"]) for row in rows) == {
        ("a", "optimal"): 24,
        ("b", "optimal"): 24,
        ("corrupt", "failed"): 12,
    }
    for site in "ab":
        for kw in POWERS_KW:
            alone = study.parent / "alone.toml"
            alone.write_text(TEMPLATE.replace("not-there", f"meters/{site}").replace("kw = 20", f"kw = {kw}"))
            own = {row["schedule"]: row for row in rows if (row["site"], row["battery.power_kw"]) == (site, str(kw))}
            assert_equal_figures(own, advisor.advise(alone, replay=False).to_dict()["sites"][0])


def assert_equal_figures(rows, site):
    for option in site["options"]:
        row, best = rows[option["schedule"]], option["optimized"]
        figures = [float(row[name]) for name in ("unchanged_total", "optimized_total", "operating_cost")]
        assert figures == [option["unchanged"]["total"], best["total"], best["operating_cost"]]
        assert (row["recommended"] == "true") == (option["schedule"] == site["recommended"])
    saving = site["saving"]["schedule"] + site["saving"]["operation"]
    assert float(rows[site["recommended"]]["saving"]) == pytest.approx(saving, abs=1e-6)


def test_a_local_cluster_is_on_loopback_and_ends_with_its_coordinator(tmp_path):
    study, out = write_study(tmp_path, SWEEP, a=600, b=800), tmp_path / "out"
    command = ["batch", study, "--out", out, "--workers", 2]
    with process("advisor", *command, stderr=subprocess.PIPE, start_new_session=True) as coordinator:
        wait_for(lambda: stored(out))
        family = [psutil.Process(coordinator.pid), *psutil.Process(coordinator.pid).children(recursive=True)]
        os.killpg(coordinator.pid, signal.SIGINT)  # As a terminal sends Ctrl-C.
        said = coordinator.communicate(timeout=120)[1]
    assert coordinator.returncode == 130
    assert [line for line in said.splitlines() if " of 24 runs" not in line] == [
        "Stopped. Finished runs are kept: the same command does the rest."
    ]
    wait_for(lambda: all_gone(family), 30)

    before = len(stored(out))
    with process("advisor", *command) as coordinator:
        wait_for(lambda: len(stored(out)) > before)
        family = [psutil.Process(coordinator.pid), *psutil.Process(coordinator.pid).children(recursive=True)]
        listening = [c.laddr.ip for one in family for c in one.net_connections() if c.status == psutil.CONN_LISTEN]
        coordinator.kill()
    assert len(family) >= 3 and set(listening) == {"127.0.0.1"}
    wait_for(lambda: all_gone(family), 30)

    # What two workers left, finished by one, is to the byte what one gives alone.
    assert run_here(study, out)["reused"] > before
    run_here(study, tmp_path / "alone")
    for name in ("results.csv", "line_items.csv"):
        assert (out / name).read_bytes() == (tmp_path / "alone" / name).read_bytes()


def test_a_local_pool_keeps_nothing_that_it_sent_and_outlives_a_run_that_kills_its_worker():
    with cluster.local_pool(1, 3) as pool:
        tracemalloc.start()
        for _ in range(20):
            pool.submit(Task(len, (os.urandom(300_000),)))
            assert pool.next_done()[1] == 300_000
        held_bytes = tracemalloc.get_traced_memory()[0]
        tracemalloc.stop()
        assert held_bytes < 10 * 300_000
        pool.submit(Task(os._exit, (1,)))
        assert isinstance(deadly := pool.next_done()[1], Failure) and "worker died" in deadly.message
        assert list(in_order(pool, [Task(abs, (-1,)), Task(abs, (-2,))])) == [1, 2]


def test_a_cluster_that_cannot_serve_says_why(tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "FIRST_WORKER_S", 0.2)
    with scheduler(tmp_path) as (started, address):
        with pytest.raises(InputError, match="no worker joined"), cluster.remote_pool(address):
            pass
        monkeypatch.setattr(cluster, "FIRST_WORKER_S", 180)
        with worker(address, tmp_path):
            with monkeypatch.context() as patch:
                patch.setattr(cluster, "this_build", lambda: "99.0")
                words = rf"runs tariff-advisor {advisor.__version__}\+\w+, and this is 99\.0"
                with pytest.raises(InputError, match=words), cluster.remote_pool(address):
                    pass
            monkeypatch.setattr(cluster, "CONNECT_S", 2.0)
            with cluster.remote_pool(address) as pool:
                pool.submit(Task(time.sleep, (600,)))
                started.kill()
                with pytest.raises(ClusterError, match="connection to the scheduler was lost"):
                    pool.next_done()


def test_an_address_where_no_scheduler_is(monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_S", 0.3)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        with pytest.raises(InputError, match="no Dask scheduler can be reached"), cluster.remote_pool(address):
            pass
    with pytest.raises(InputError, match="is not an address"), cluster.remote_pool(""):
        pass
