"""Runs a schedule's tasks here, on threads, or on an executor."""

from typing import Any

from udfast._work.tasks import Abandoned, Job, Poll, Schedule

__all__ = ["Abandoned", "Poll", "check_executor", "run_schedule"]

LOCAL_TASK_SECONDS, REMOTE_TASK_SECONDS = 0.02, 0.25


def check_executor(executor: Any) -> None:
    if executor is not None and not callable(getattr(executor, "submit", None)):
        raise TypeError(
            f"executor must be a concurrent.futures.Executor or a Dask Client, not {executor!r:.60}"
        )


def run_schedule(schedule: Schedule, job: Job, threads: int, executor: Any, tick: Poll) -> None:
    """``tick`` is called often, and always from this thread.

    It raises OSError if the threads cannot start, and BrokenExecutor if the executor is lost.
    """
    check_executor(executor)
    if executor is None and threads == 1:
        while not schedule.finished and (task := schedule.next_task(LOCAL_TASK_SECONDS)):
            schedule.record(task, job.run(task, tick))
            tick()
        return
    from udfast._work import pools  # concurrent.futures would slow ``import udfast``

    if executor is None:
        pools.share_out(schedule, pools.OwnThreads(threads, job), LOCAL_TASK_SECONDS, tick)
    else:
        pools.share_out(schedule, pools.UserExecutor(executor, job), REMOTE_TASK_SECONDS, tick)
