"""Runs a schedule's tasks here, on threads, or on an executor."""

import os
import threading
from collections.abc import Callable
from typing import Any, Protocol

LOCAL_TASK_SECONDS, REMOTE_TASK_SECONDS = 0.02, 0.25
WAIT_SECONDS = 0.1  # a wait without a timeout ignores Ctrl-C on Windows

Poll = Callable[[], None]


class Schedule(Protocol):
    """Hands out tasks and takes their outcomes, always on the caller's thread."""

    @property
    def finished(self) -> bool: ...

    def next_task(self, seconds: float) -> Any:
        """About ``seconds`` of work, or None while all that can be needed is running."""

    def record(self, task: Any, outcome: Any) -> None: ...


class Job(Protocol):
    """What every task needs. It is pickled for workers, and shared between threads."""

    def run(self, task: Any, poll: Poll) -> Any:
        """Does one task. ``poll`` raises once the outcome is no longer wanted."""


class Abandoned(Exception):
    """The caller no longer wants this work."""


def check_executor(executor: Any) -> None:
    if executor is not None and not callable(getattr(executor, "submit", None)):
        raise TypeError(
            f"executor must be a concurrent.futures.Executor or a Dask Client, not {executor!r:.60}"
        )


def _run_remotely(job: Job, task: Any) -> Any:
    return job.run(task, lambda: None)


def _share_out(
    schedule: Schedule, submit: Callable[[Any], Any], workers: int, seconds: float, tick: Poll
) -> None:
    from concurrent.futures import FIRST_COMPLETED, wait

    running: dict[Any, Any] = {}
    try:
        while not schedule.finished:
            while len(running) < 2 * workers and (task := schedule.next_task(seconds)):
                running[submit(task)] = task
            for future in wait(running, WAIT_SECONDS, FIRST_COMPLETED).done:
                schedule.record(running.pop(future), future.result())
            tick()
    finally:
        for future in running:
            future.cancel()


def _on_threads(schedule: Schedule, job: Job, threads: int, tick: Poll) -> None:
    from concurrent.futures import ThreadPoolExecutor

    stop = threading.Event()

    def poll() -> None:
        if stop.is_set():
            raise Abandoned

    with ThreadPoolExecutor(threads) as pool:
        try:
            _share_out(
                schedule,
                lambda task: pool.submit(job.run, task, poll),
                threads,
                LOCAL_TASK_SECONDS,
                tick,
            )
        finally:
            stop.set()


def run_schedule(schedule: Schedule, job: Job, threads: int, executor: Any, tick: Poll) -> None:
    """``tick`` is called often, and always from this thread."""
    check_executor(executor)
    if executor is not None:
        if hasattr(executor, "get_executor"):  # a Dask client, which reruns a lost worker's tasks
            workers, executor = sum(executor.nthreads().values()), executor.get_executor(pure=False)
        else:
            workers = getattr(executor, "_max_workers", 0)
        _share_out(
            schedule,
            lambda task: executor.submit(_run_remotely, job, task),
            workers or os.cpu_count() or 1,
            REMOTE_TASK_SECONDS,
            tick,
        )
    elif threads > 1:
        _on_threads(schedule, job, threads, tick)
    else:
        while not schedule.finished and (task := schedule.next_task(LOCAL_TASK_SECONDS)):
            schedule.record(task, job.run(task, tick))
            tick()
