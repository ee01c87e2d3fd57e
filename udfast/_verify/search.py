"""What the two searches share: work in pieces that can be paused, split and saved."""

import time
from abc import ABC, abstractmethod
from typing import Any, NamedTuple, TypeAlias

from udfast._types import Array
from udfast._work.workers import Poll

Piece: TypeAlias = list[Any]  # plain JSON, whose meaning each search defines


class Task(NamedTuple):
    number: int
    piece: Piece
    seconds: float


class Outcome(NamedTuple):
    witness: Array | None
    rest: Piece | None
    steps: int


class ResumableSearch(ABC):
    """Rules out every candidate d for some users, or finds a witness among them."""

    unit: str
    expected_steps: float
    nanoseconds_a_step: float
    whole: Piece

    @abstractmethod
    def advance(self, piece: Piece) -> Outcome:
        """Does a few milliseconds of a piece."""

    @abstractmethod
    def split(self, piece: Piece) -> list[Piece]:
        """Two pieces that together equal this one, or else the piece itself."""

    @abstractmethod
    def describe(self) -> dict[str, Any]:
        """All that gives saved pieces their meaning."""

    def run(self, task: Task, poll: Poll) -> Outcome:
        deadline, steps, piece = time.perf_counter() + task.seconds, 0, task.piece
        while True:
            outcome = self.advance(piece)
            steps += outcome.steps
            if (
                outcome.witness is not None
                or outcome.rest is None
                or time.perf_counter() > deadline
            ):
                return outcome._replace(steps=steps)
            piece = outcome.rest
            poll()


class Frontier:
    """The pieces of a search that are not yet done, as a schedule for ``run_schedule``."""

    def __init__(self, search: ResumableSearch, pieces: list[Piece], steps: int) -> None:
        self.search, self.steps = search, steps
        self.witness: Array | None = None
        # Running pieces stay in here, and each change is one assignment: Ctrl-C cannot lose any.
        self._pieces = dict(enumerate(pieces))
        self._running: set[int] = set()
        self._numbered = len(pieces)
        self._is_starved = False

    @property
    def pieces(self) -> list[Piece]:
        return list(self._pieces.values())

    @property
    def finished(self) -> bool:
        return self.witness is not None or not self._pieces

    def next_task(self, seconds: float) -> Task | None:
        number = next((number for number in self._pieces if number not in self._running), None)
        if number is None:
            self._is_starved = True
            return None
        self._running.add(number)
        return Task(number, self._pieces[number], seconds)

    def record(self, task: Task, outcome: Outcome) -> None:
        if outcome.witness is not None:
            self.witness = outcome.witness
            return
        rest = [] if outcome.rest is None else [outcome.rest]
        if self._is_starved and rest:
            rest, self._is_starved = self.search.split(rest[0]), False
        others = {number: piece for number, piece in self._pieces.items() if number != task.number}
        self._pieces = others | dict(enumerate(rest, self._numbered))
        self._numbered += len(rest)
        self._running.remove(task.number)
        self.steps += outcome.steps
