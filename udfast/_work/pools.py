"""Where tasks can run besides the caller's thread: our own threads, or a user's executor."""

import os
import sys
import tempfile
import threading
import time
import warnings
from collections.abc import Collection, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from typing import Any

from udfast._work.tasks import Abandoned, Job, Poll, Schedule

WAIT_SECONDS = 0.1  # a wait without a timeout ignores Ctrl-C on Windows
LOOK_SECONDS = 0.05  # between two looks at whether a task is still wanted
SILENCE_SECONDS = 10.0  # without an outcome, before a cluster is asked whether it has workers
DASK_FAILURES = ("ClosedClientError", "CommClosedError", "KilledWorker", "NoWorkerError")


def _dask_has_cancelled() -> bool:
    """Dask cannot interrupt a running task, but its worker marks it."""
    try:
        worker = sys.modules["distributed"].get_worker()
        return bool(worker.state.tasks[worker.get_current_task()].state == "cancelled")
    except (KeyError, ValueError, AttributeError):  # this thread is not a Dask worker's
        return False


def _run_remotely(job: Job, task: Any, stop_file: str) -> Any:
    next_look = 0.0

    def poll() -> None:
        nonlocal next_look
        if (now := time.perf_counter()) >= next_look:
            next_look = now + LOOK_SECONDS
            if os.path.exists(stop_file) or _dask_has_cancelled():
                raise Abandoned

    try:
        poll()
        return job.run(task, poll)
    except Abandoned:
        return Abandoned()  # Dask would log a raised one as a failure


def _new_stop_file() -> str:
    try:
        return os.path.join(tempfile.gettempdir(), f"udfast-stop-{os.urandom(8).hex()}")
    except OSError:  # no folder can be written, so tasks run to their end
        return ""


class UserExecutor:
    """One run's use of an executor, which stays usable afterwards.

    A future that has started cannot be cancelled. So its task watches for a file, which every
    thread and process on this machine can see, and on Dask for its worker's mark.
    """

    def __init__(self, executor: Any, job: Job) -> None:
        self._executor, self._job, self._stop_file = executor, job, _new_stop_file()
        self._client = executor if hasattr(executor, "get_executor") else None
        self._last_heard, self._has_warned = time.perf_counter(), False
        if self._client is None:
            workers = getattr(executor, "_max_workers", 0)
        else:
            with self._explaining_loss():
                workers = sum(self._client.nthreads().values())
                self._executor = self._client.get_executor(pure=False)
        self.workers: int = workers or os.cpu_count() or 1

    def _lost(self, cause: object) -> BrokenExecutor:
        what = "executor" if self._client is None else "Dask cluster"
        return BrokenExecutor(
            f"the {what} stopped working ({cause!s:.200}); "
            "a run with a checkpoint resumes from it when it is started again"
        )

    def _check_connection(self) -> None:
        if self._client is not None and self._client.status != "running":
            raise self._lost("the connection to its scheduler is closed")

    @contextmanager
    def _explaining_loss(self, *signs: type[Exception]) -> Iterator[None]:
        """Turns a failure of the executor into BrokenExecutor, and lets a task's own through."""
        self._check_connection()
        try:
            yield
        except BrokenExecutor:
            raise
        except Exception as error:
            self._check_connection()
            if isinstance(error, CancelledError):
                raise self._lost("it cancelled a task") from error
            if isinstance(error, signs) or type(error).__name__ in DASK_FAILURES:
                raise self._lost(error) from error
            raise

    def submit(self, task: Any) -> Future[Any]:
        with self._explaining_loss(RuntimeError):  # it is shut down, or cannot start a thread
            future: Future[Any] = self._executor.submit(
                _run_remotely, self._job, task, self._stop_file
            )
        return future

    def outcome(self, future: Future[Any]) -> Any:
        self._last_heard = time.perf_counter()
        with self._explaining_loss():
            return future.result()

    def check(self) -> None:
        """Raises if the cluster is lost. One without workers may get some, so that only warns."""
        self._check_connection()
        if self._client is None or time.perf_counter() < self._last_heard + SILENCE_SECONDS:
            return
        with self._explaining_loss(OSError):
            is_empty = not self._client.nthreads()
        if is_empty and not self._has_warned:
            message = "the Dask cluster has no workers; waiting for one, or for Ctrl-C"
            warnings.warn(message, RuntimeWarning, stacklevel=1)
        self._last_heard, self._has_warned = time.perf_counter(), is_empty

    def call_off(self, futures: Collection[Future[Any]]) -> None:
        """Tells the tasks to stop, without waiting. The last to do so removes the file."""
        started = {future for future in futures if not future.cancel() and not future.done()}
        if not started:
            return
        stop_file = self._stop_file
        with suppress(OSError), open(stop_file, "x"):
            pass

        def forget(future: Future[Any]) -> None:
            started.discard(future)
            if not started:
                with suppress(OSError):
                    os.remove(stop_file)

        for future in list(started):
            future.add_done_callback(forget)


class OwnThreads:
    """The same service from threads that last for one run."""

    def __init__(self, threads: int, job: Job) -> None:
        self.workers, self._job = threads, job
        self._pool, self._stop = ThreadPoolExecutor(threads), threading.Event()

    def _poll(self) -> None:
        if self._stop.is_set():
            raise Abandoned

    def submit(self, task: Any) -> Future[Any]:
        try:
            return self._pool.submit(self._job.run, task, self._poll)
        except RuntimeError as error:
            raise OSError(
                f"cannot start {self.workers} threads ({error}); ask for fewer threads"
            ) from error

    def outcome(self, future: Future[Any]) -> Any:
        return future.result()

    def check(self) -> None:
        """Threads cannot be lost."""

    def call_off(self, futures: Collection[Future[Any]]) -> None:
        self._stop.set()
        self._pool.shutdown(cancel_futures=True)


def share_out(
    schedule: Schedule, pool: OwnThreads | UserExecutor, seconds: float, tick: Poll
) -> None:
    """Keeps the pool busy with tasks of about ``seconds`` until the schedule is finished."""
    running: dict[Future[Any], Any] = {}
    try:
        while not schedule.finished:
            while len(running) < 2 * pool.workers and (task := schedule.next_task(seconds)):
                running[pool.submit(task)] = task
            wait(running, WAIT_SECONDS, "FIRST_COMPLETED")
            # Not the futures that wait returns: it misses those that a pool's shutdown cancelled.
            for future in [future for future in running if future.done()]:
                outcome, task = pool.outcome(future), running.pop(future)
                if isinstance(outcome, Abandoned):  # Dask cancelled it, and then thought again
                    running[pool.submit(task)] = task
                else:
                    schedule.record(task, outcome)
            pool.check()
            tick()
    finally:
        pool.call_off(running)
