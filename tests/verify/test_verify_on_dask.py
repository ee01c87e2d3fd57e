import json
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import udfast
from udfast._cli import main
from udfast._work import pools, workers

from support.puzzles import assert_refutes, planted, random_ternary

distributed = pytest.importorskip("distributed")


@pytest.mark.parametrize(("method", "shape"), [("auto", (32, 71)), ("exhaustive", (18, 30))])
def test_a_worker_is_killed_on_the_way(method, shape, client, tmp_path, monkeypatch, rng):
    marker = str(tmp_path / "killed")

    def die_once_in_mid_search(job, task, stop_file):
        if task.number > 1 and not os.path.exists(marker):
            os.makedirs(marker, exist_ok=True)
            os._exit(1)
        return job.run(task, lambda: None)

    monkeypatch.setattr(pools, "_run_remotely", die_once_in_mid_search)
    monkeypatch.setattr(workers, "REMOTE_TASK_SECONDS", 0)
    client.wait_for_workers(2)
    matrix = random_ternary(*shape)
    assert udfast.verify(matrix, method=method, executor=client).unique is True
    assert Path(marker).exists()
    spoiled = planted(matrix[:, 1:], shape[1], rng)
    assert_refutes(spoiled, udfast.verify(spoiled, method=method, executor=client))


def test_the_scheduler_flag(client):
    np.save("code.npy", random_ternary(28, 60))
    with distributed.get_task_stream(client) as stream:
        assert main(["verify", "code.npy", "--scheduler", client.scheduler.address]) == 0
    assert stream.data


def test_a_lost_cluster_exits_with_2_and_leaves_the_checkpoint(tmp_path):
    np.save("code.npy", matrix := random_ternary(41, 94))
    path = Path("state.json")

    def saved_steps():
        search = json.loads(path.read_text())["state"]["search"] if path.exists() else None
        return search["steps"] if search else 0

    with distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
        local_directory=str(tmp_path),
    ) as cluster:
        flags = ["--scheduler", cluster.scheduler_address, "--checkpoint", str(path)]
        command = subprocess.Popen(
            [sys.executable, "-m", "udfast", "verify", "code.npy", *flags],
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )
        while command.poll() is None and not saved_steps():
            time.sleep(0.05)
        before = saved_steps()
    try:
        out, err = command.communicate(timeout=120)
    finally:
        command.kill()
    assert (command.returncode, out) == (2, "")
    assert "cluster stopped working" in err
    assert "Traceback" not in err
    kept = saved_steps()
    assert kept >= before > 0
    while saved_steps() == kept:
        assert udfast.verify(matrix, timeout=0.3, checkpoint=path).unique is None
    assert saved_steps() > kept
