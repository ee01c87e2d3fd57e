"""A real Dask cluster, which these tests start on the loopback interface."""

import os
from pathlib import Path

import pytest

import udfast
from udfast._cli import main

distributed = pytest.importorskip("distributed")

CODE = udfast.ternary(3)
RUN = {"ebn0_db": [8, 15, 30], "max_words": 300_000, "seed": 5}


def test_the_scheduler_flag(client, capsys):
    flags = "ber ternary:3 --ebn0 8,15,30 --max-words 3e5 --seed 5 --csv - --scheduler"
    with distributed.get_task_stream(client) as stream:
        assert main([*flags.split(), client.scheduler.address]) == 0
    assert capsys.readouterr().out == udfast.simulate(CODE, **RUN).to_csv()
    assert stream.data


def test_fading_and_amplitudes(client):
    run = RUN | {"channel": lambda rng, shape: rng.rayleigh(size=shape), "amplitude": range(17)}
    run |= {"method": "pda", "max_words": 5000}
    assert udfast.simulate(CODE, executor=client, **run) == udfast.simulate(CODE, **run)


def test_a_worker_is_killed_on_the_way(client, tmp_path):
    marker, code, parent = str(tmp_path / "killed"), CODE, os.getpid()

    def receiver(y):
        if len(y) > 4000 and os.getpid() != parent:
            try:
                os.mkdir(marker)
            except FileExistsError:
                pass  # only one worker dies
            else:
                os._exit(1)
        return code.decode(y)

    on_cluster = udfast.simulate(CODE, method=receiver, executor=client, **RUN)
    assert Path(marker).exists()
    assert on_cluster == udfast.simulate(CODE, method=receiver, **RUN)
