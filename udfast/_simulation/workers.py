"""Runs a schedule's tasks here, on threads, or on an executor."""

import os
import threading
from collections.abc import Callable
from typing import Any

from udfast._simulation.link import Link, Outcome, Task
from udfast._simulation.schedule import Schedule

LOCAL_TASK_SECONDS, REMOTE_TASK_SECONDS = 0.02, 0.25
WAIT_SECONDS = 0.1  # a wait without a timeout ignores Ctrl-C on Windows


class _Abandoned(Exception):
    """The caller no longer wants this task."""


def _run_remotely(link: Link, task: Task) -> Outcome:
    return link.run(task, lambda: None)


def _share_out(
    schedule: Schedule,
    submit: Callable[[Task], Any],
    workers: int,
    seconds: float,
    tick: Callable[[], None],
) -> None:
    from concurrent.futures import FIRST_COMPLETED, wait

    running: dict[Any, Task] = {}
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


def _on_threads(schedule: Schedule, link: Link, threads: int, tick: Callable[[], None]) -> None:
    from concurrent.futures import ThreadPoolExecutor

    stop = threading.Event()

    def poll() -> None:
        if stop.is_set():
            raise _Abandoned

    with ThreadPoolExecutor(threads) as pool:
        try:
            _share_out(
                schedule,
                lambda task: pool.submit(link.run, task, poll),
                threads,
                LOCAL_TASK_SECONDS,
                tick,
            )
        finally:
            stop.set()


def run_schedule(
    schedule: Schedule, link: Link, threads: int, executor: Any, tick: Callable[[], None]
) -> None:
    """``tick`` is called often, and always from this thread."""
    if executor is not None:
        if hasattr(executor, "get_executor"):  # a Dask client
            workers, executor = sum(executor.nthreads().values()), executor.get_executor(pure=False)
        elif callable(getattr(executor, "submit", None)):
            workers = getattr(executor, "_max_workers", 0)
        else:
            raise TypeError(
                "executor must be a concurrent.futures.Executor or a Dask Client, "
                f"not {executor!r:.60}"
            )
        _share_out(
            schedule,
            lambda task: executor.submit(_run_remotely, link, task),
            workers or os.cpu_count() or 1,
            REMOTE_TASK_SECONDS,
            tick,
        )
    elif threads > 1:
        _on_threads(schedule, link, threads, tick)
    else:
        while not schedule.finished and (task := schedule.next_task(LOCAL_TASK_SECONDS)):
            schedule.record(task, link.run(task, tick))
            tick()
