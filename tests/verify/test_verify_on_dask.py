import os
from pathlib import Path

import numpy as np
import pytest

import udfast
from udfast._cli import main
from udfast._work import workers

from support.puzzles import assert_refutes, planted, random_ternary

distributed = pytest.importorskip("distributed")


@pytest.mark.parametrize(("method", "shape"), [("auto", (32, 71)), ("exhaustive", (18, 30))])
def test_a_worker_is_killed_on_the_way(method, shape, client, tmp_path, monkeypatch, rng):
    marker = str(tmp_path / "killed")

    def die_once_in_mid_search(job, task):
        if task.number > 1 and not os.path.exists(marker):
            os.makedirs(marker, exist_ok=True)
            os._exit(1)
        return job.run(task, lambda: None)

    monkeypatch.setattr(workers, "_run_remotely", die_once_in_mid_search)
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
