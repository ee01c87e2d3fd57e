"""Long work as tasks: who hands them out, and who does them."""

from collections.abc import Callable
from typing import Any, Protocol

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
