"""UD codes of a given size, by random search."""

import time
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from udfast import _checks
from udfast._backend import simd_kernel
from udfast._code import Code
from udfast._design.alphabets import MOST_USERS, all_columns, check_alphabet
from udfast._types import Array
from udfast._verify import verify
from udfast._work.progress import Progress
from udfast._work.workers import Poll, run_schedule

MOVES_PER_WALK = 2**14
ZERO_PENALTY_BITS = 4  # each zero makes a ternary column 16 times less likely to be drawn


class _OutOfTime(Exception):
    pass


@dataclass(frozen=True, eq=False)
class Walk:
    """One start from the empty set. The kernel keeps its moves and its most users in ``tally``."""

    number: int
    tally: Array = field(default_factory=lambda: np.zeros(2, np.int64))


class RandomSearch:
    """Numbered walks, of which the first to succeed counts, whichever thread ends first."""

    def __init__(self, chips: int, users: int, alphabet: str, seed: int | None) -> None:
        self._kernel = simd_kernel("random_search")
        self.chips = _checks.whole_number("chips", chips, 1, self._kernel.MAX_CHIPS)
        self.users = _checks.whole_number("users", users, 1, self._kernel.MAX_USERS)
        self.alphabet = check_alphabet(alphabet)
        fresh_seed = int(np.random.default_rng().integers(2**32))
        self.seed = fresh_seed if seed is None else _checks.whole_number("seed", seed, 0)
        self._columns = all_columns(self.chips, alphabet)
        entries = np.count_nonzero(self._columns, axis=1).astype(np.int64)
        self._weights = 1 << ZERO_PENALTY_BITS * entries * (alphabet == "ternary")
        self._started = 0
        self._running: set[Walk] = set()
        self._finds: dict[int, list[int]] = {}
        self._past_moves = self._past_users = 0

    @property
    def moves(self) -> int:
        return self._past_moves + sum(int(walk.tally[0]) for walk in self._running)

    @property
    def most_users(self) -> int:
        """The size of the largest UD set so far."""
        return max([self._past_users, *(int(walk.tally[1]) for walk in self._running)])

    @property
    def finished(self) -> bool:
        return bool(self._finds) and all(walk.number > min(self._finds) for walk in self._running)

    def next_task(self, seconds: float) -> Walk | None:
        if self._finds:
            return None
        self._running.add(walk := Walk(self._started))
        self._started += 1
        return walk

    def run(self, walk: Walk, poll: Poll) -> list[int] | None:
        stream = np.random.SeedSequence(self.seed, spawn_key=(walk.number,))
        start = int(stream.generate_state(1, np.uint64)[0])
        found: list[int] | None = self._kernel.search(
            self._columns, self._weights, self.users, start, MOVES_PER_WALK, walk.tally, poll
        )
        return found

    def record(self, walk: Walk, found: list[int] | None) -> None:
        self._past_users = self.most_users
        self._past_moves += int(walk.tally[0])
        self._running.remove(walk)
        if found is not None:
            self._finds[walk.number] = found

    def _refuse_if_impossible(self) -> None:
        known = MOST_USERS[self.alphabet]
        # A chip takes at most users + 1 values, and all words must differ.
        counted = max(k for k in range(self.users + 1) if 2**k <= (k + 1) ** self.chips)
        most = known[self.chips - 1] if self.chips <= len(known) else counted
        if self.users > most:
            raise ValueError(
                f"no UD {self.alphabet} code of {self.chips} chips has more than {most} users, "
                f"so a search for {self.users} would never end"
            )

    def find(self, timeout: float | None, threads: int, progress: bool | None) -> Code | None:
        deadline, threads = _checks.deadline(timeout), _checks.thread_count(threads)
        if deadline == float("inf"):
            self._refuse_if_impossible()
        with Progress("searching", progress, unit="move") as bar, suppress(_OutOfTime):

            def tick() -> None:
                bar.update(self.moves, note=f"{self.most_users} of {self.users} users")
                if time.perf_counter() >= deadline:
                    raise _OutOfTime

            run_schedule(self, self, threads, None, tick)
        if not self._finds:
            return None
        matrix = self._columns[sorted(self._finds[min(self._finds)])].T
        if not verify(matrix, progress=False).unique:
            raise RuntimeError(f"the search found {matrix.tolist()}, which is not UD: a bug")
        return Code(matrix)


def find_code(
    chips: int,
    users: int,
    alphabet: str = "ternary",
    *,
    seed: int | None = None,
    timeout: float | None = None,
    threads: int = 1,
    progress: bool | None = None,
) -> Code | None:
    """Looks for a uniquely decodable code of a given size, by random search.

    The search favours columns with few zeros, so ``butterfly`` gives a code of less energy at
    the sizes that it can build.

    Parameters
    ----------
    chips : int
        The length, up to 12.
    users : int
        The number of users, up to 24.
    alphabet : "ternary", "binary" or "antipodal"
        The entries: -1, 0 and +1; 0 and 1; or -1 and +1.
    seed : int, optional
        A seed gives the same code on any machine and with any number of threads, unless the
        timeout cuts the search short. By default a new one is drawn.
    timeout : float, optional
        Seconds after which to give up. By default the search goes on until Ctrl-C.
    threads : int
        The number of threads that search.
    progress : bool, optional
        Whether to show the moves made and the most users reached. By default a long search shows
        them on a terminal or in a notebook.

    Returns
    -------
    Code or None
        A (chips, users) code that ``verify`` has proved UD, or None if time ran out.

    Raises
    ------
    ValueError
        If the size is past the limits, or if it is known not to exist and there is no timeout.

    Examples
    --------
    >>> find_code(5, 11, seed=1)
    <Code 5x11 matrix: 5 chips, 11 users>
    >>> find_code(3, 6, timeout=0.01) is None
    True
    """
    return RandomSearch(chips, users, alphabet, seed).find(timeout, threads, progress)
