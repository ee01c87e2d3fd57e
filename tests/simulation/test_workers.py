"""Pools that are interrupted, lost or never start, and checkpoints that cannot be saved."""

import itertools
import json
import os
import subprocess
import sys
import tempfile
import threading
import time
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import pytest

import udfast
from udfast._work import atomic, checkpoint, pools
from udfast._work.workers import run_schedule

from support.slow_work import SlowWork

CODE = udfast.ternary(3)
RUN = {"ebn0_db": [8, 15], "max_words": 50_000, "seed": 5}


def interrupt_slow_work(executor, folder):
    work = SlowWork(folder / "started")
    with pytest.raises(KeyboardInterrupt):
        run_schedule(work, work, 1, executor, work.interrupt_once_started)


def eventually(condition):
    deadline = time.perf_counter() + 20
    while not condition() and time.perf_counter() < deadline:
        time.sleep(0.02)
    return condition()


@pytest.mark.parametrize(
    "pool", [ThreadPoolExecutor, partial(ProcessPoolExecutor, mp_context=get_context("spawn"))]
)
def test_ctrl_c_frees_a_users_pool(pool, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    with pool(1) as executor:
        interrupt_slow_work(executor, tmp_path)
        assert executor.submit(abs, -1).result(timeout=20) == 1
    assert list(tmp_path.glob("udfast-*")) == []


def test_ctrl_c_frees_a_dask_cluster(client, tmp_path):
    interrupt_slow_work(client, tmp_path)
    for worker in client.nthreads():
        assert client.submit(abs, -1, workers=worker, pure=False).result(timeout=20) == 1


def test_a_cluster_without_workers_is_reported(client, monkeypatch):
    monkeypatch.setattr(pools, "SILENCE_SECONDS", 0)
    monkeypatch.setattr(client, "nthreads", dict)
    with pytest.warns(RuntimeWarning, match="no workers") as caught:
        assert udfast.simulate(CODE, executor=client, **RUN) == udfast.simulate(CODE, **RUN)
    assert sum("no workers" in str(warning.message) for warning in caught) == 1


def test_a_lost_cluster_is_one_line_and_keeps_the_checkpoint():
    pytest.importorskip("distributed")
    script = """if True:
        import distributed, time
        cluster = distributed.LocalCluster(
            n_workers=1, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
            local_directory=".", silence_logs=50,
        )
        print(cluster.scheduler_address, flush=True)
        time.sleep(120)
    """
    flags = "ber ternary:3 --ebn0 30 --max-words 1e15 --checkpoint run --scheduler"
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", script], **options) as cluster:
        try:
            command = [sys.executable, "-m", "udfast", *flags.split()]
            run = subprocess.Popen([*command, cluster.stdout.readline().strip()], **options)
            eventually(
                lambda: os.path.exists("run") and '"blocks": 0' not in Path("run").read_text()
            )
        finally:
            cluster.kill()
    with run:
        try:
            complaint = run.communicate(timeout=60)[1]
        finally:
            run.kill()
    assert run.returncode == 2
    assert "Traceback" not in complaint
    assert "the Dask cluster stopped working" in complaint.splitlines()[-1]
    assert json.loads(Path("run").read_text())["state"]["points"][0]["words"] > 0


def test_a_pool_that_is_shut_down_on_the_way():
    def receiver(y):
        executor.shutdown(wait=False, cancel_futures=True)
        return CODE.decode(y)

    with ThreadPoolExecutor(1) as executor, pytest.raises(BrokenExecutor, match="stopped working"):
        udfast.simulate(CODE, method=receiver, executor=executor, **RUN)


def test_a_tasks_own_error_is_not_taken_for_a_lost_pool():
    def receiver(y):
        raise RuntimeError("mine")

    with ThreadPoolExecutor(1) as executor, pytest.raises(RuntimeError, match=r"^mine$"):
        udfast.simulate(CODE, method=receiver, executor=executor, **RUN)


def test_threads_that_cannot_start(monkeypatch):
    def refuse(thread):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(threading.Thread, "start", refuse)
    with pytest.raises(OSError, match="cannot start 3 threads"):
        udfast.simulate(CODE, threads=3, **RUN)


def deny_replacing(monkeypatch, calls):
    """As Windows does while another program reads the file."""
    replace, count = os.replace, itertools.count()

    def flaky(source, target):
        if next(count) in calls:
            raise PermissionError(13, "Access is denied", source)
        replace(source, target)

    monkeypatch.setattr(os, "replace", flaky)
    monkeypatch.setattr(atomic, "RETRY_SECONDS", (0, 0, 0))


def test_a_file_that_is_busy_for_a_moment_is_replaced(monkeypatch):
    deny_replacing(monkeypatch, range(3))
    with atomic.atomic_write("file") as file:
        file.write(b"new")
    assert (os.listdir(), Path("file").read_bytes()) == (["file"], b"new")


def test_a_failed_save_warns_once_and_the_run_goes_on(monkeypatch):
    monkeypatch.setattr(checkpoint, "SAVE_SECONDS", 0)
    deny_replacing(monkeypatch, range(1, 10**9))
    with pytest.warns(RuntimeWarning, match="cannot save the checkpoint run.json") as caught:
        curve = udfast.simulate(CODE, checkpoint="run.json", **RUN)
    assert (len(caught), os.listdir()) == (1, ["run.json"])
    assert curve == udfast.simulate(CODE, **RUN)


def test_a_checkpoint_that_never_could_be_saved_fails_before_the_work():
    with pytest.raises(FileNotFoundError, match="nowhere"):
        udfast.simulate(CODE, checkpoint="nowhere/run.json", **RUN)
