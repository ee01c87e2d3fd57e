"""Timeouts, Ctrl-C, checkpoints, threads and executors."""

import json
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import pytest

import udfast
from udfast._verify import exhaustive_search, lattice_search, search
from udfast._work import workers

from support.interrupts import interrupted
from support.puzzles import assert_refutes, planted, random_ternary

ENDLESS = {"auto": random_ternary(50, 125), "exhaustive": random_ternary(30, 44)}
SHORT = {"auto": random_ternary(28, 60), "exhaustive": random_ternary(16, 26)}
each_method = pytest.mark.parametrize("method", ["auto", "exhaustive"])


@pytest.fixture
def small_tasks(monkeypatch):
    monkeypatch.setattr(workers, "LOCAL_TASK_SECONDS", 0)
    monkeypatch.setattr(workers, "REMOTE_TASK_SECONDS", 0)
    monkeypatch.setattr(lattice_search, "SLICE_TERMS", 100_000)
    monkeypatch.setattr(exhaustive_search, "SLICE_SUMS", 20_000)


def interrupt_after(tasks, monkeypatch):
    record, calls = search.Frontier.record, iter(range(1, 10**9))

    def record_or_stop(*arguments):
        if next(calls) % tasks == 0:
            raise KeyboardInterrupt
        record(*arguments)

    monkeypatch.setattr(search.Frontier, "record", record_or_stop)


@each_method
@pytest.mark.parametrize("threads", [1, 2])
def test_running_out_of_time_is_undecided(method, threads):
    verdict = udfast.verify(ENDLESS[method], method=method, timeout=0.3, threads=threads)
    assert (verdict.unique, verdict.witness, verdict.certificate) == (None, None, None)
    with pytest.raises(ValueError, match="undecided"):
        bool(verdict)


def test_peeling_obeys_the_timeout():
    verdict = udfast.verify(udfast.ternary(9), timeout=0)
    assert (verdict.unique, verdict.method) == (None, "peeling")


@each_method
@pytest.mark.parametrize("threads", [1, 2])
def test_ctrl_c_stops_the_search(method, threads):
    with interrupted(0.5):
        udfast.verify(ENDLESS[method], method=method, threads=threads, timeout=60)


@each_method
@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.usefixtures("small_tasks")
def test_a_much_interrupted_search_reaches_the_right_verdict(method, threads, monkeypatch, rng):
    interrupt_after(4, monkeypatch)
    spoiled = planted(SHORT[method][:, 1:], SHORT[method].shape[1], rng)
    for name, matrix in [("ud", SHORT[method]), ("spoiled", spoiled)]:
        for interruptions in range(500):  # noqa: B007
            try:
                verdict = udfast.verify(matrix, method=method, threads=threads, checkpoint=name)
                break
            except KeyboardInterrupt:
                continue
        else:
            pytest.fail("resuming made no progress")
        if name == "ud":
            assert verdict.unique is True
            assert interruptions > 2
        else:
            assert_refutes(matrix, verdict)
        assert udfast.verify(matrix, method=method, checkpoint=name).unique is verdict.unique


@each_method
def test_a_version_1_checkpoint_resumes(method, monkeypatch):
    stored = Path(__file__).with_name(f"checkpoint_v1_{method}.json").read_text()
    Path("old.json").write_text(stored)
    matrix = random_ternary(*{"auto": (24, 50), "exhaustive": (16, 26)}[method])
    advance, pieces = search.ResumableSearch.run, []

    def spy(self, task, poll):
        pieces.append(task.piece)
        return advance(self, task, poll)

    monkeypatch.setattr(search.ResumableSearch, "run", spy)
    assert udfast.verify(matrix, method=method, checkpoint="old.json").unique is True
    assert pieces[0] == json.loads(stored)["state"]["search"]["pieces"][0]


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (str, {"matrix_or_code": random_ternary(16, 28, seed=2)}, "another set-up, with matrix"),
        (str, {"method": "exhaustive"}, "another set-up, with method"),
        (lambda text: text.replace('"cleared": [0, ', '"cleared": ['), {}, "damaged"),
        (lambda text: text[:50], {}, "damaged"),
        (lambda text: text.replace('"version": 1', '"version": 2'), {}, "upgrade"),
    ],
)
def test_a_foreign_checkpoint_is_refused_and_left_alone(change, options, message):
    path, call = Path("state.json"), {"matrix_or_code": random_ternary(16, 28)}
    udfast.verify(**call, checkpoint=path)
    path.write_text(text := change(path.read_text()))
    with pytest.raises(ValueError, match=message):
        udfast.verify(**call | options, checkpoint=path)
    assert path.read_text() == text


def test_progress_shows_the_expected_work(capsys):
    udfast.verify(random_ternary(36, 80), progress=True)
    assert "lattice: 80 users, about " in capsys.readouterr().err


def test_a_process_pool_shares_the_search(rng):
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        for method, matrix in SHORT.items():
            assert udfast.verify(matrix, method=method, executor=pool).unique is True
            spoiled = planted(matrix[:, 1:], matrix.shape[1], rng)
            assert_refutes(spoiled, udfast.verify(spoiled, method=method, executor=pool))
