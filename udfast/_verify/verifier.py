"""Runs the stages of a verification, under one clock, progress bar and checkpoint."""

import hashlib
import math
import numbers
import os
import time
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from udfast import _checks
from udfast._algebra import peeling
from udfast._code import Code
from udfast._types import Array, Matrix
from udfast._verify import exhaustive_search, lattice_search
from udfast._verify.certificate import Certificate, matrix_of, proves_steps
from udfast._verify.columns import independent_blocks, trivial_witness
from udfast._verify.search import Frontier, ResumableSearch
from udfast._verify.verdict import Verdict, is_witness
from udfast._work.checkpoint import Checkpoint
from udfast._work.progress import Progress
from udfast._work.workers import check_executor, run_schedule

METHODS = ("auto", "exhaustive")
CHECKPOINT_VERSION = 1


class _OutOfTime(Exception):
    pass


class _Verification:
    def __init__(
        self,
        matrix: Matrix,
        deadline: float,
        workers: tuple[int, Any],
        checkpoint: Checkpoint,
        bar: Progress,
    ) -> None:
        self._matrix, self._deadline, self._workers = matrix, deadline, workers
        self._checkpoint, self._bar = checkpoint, bar
        self.stage = "columns"
        state = checkpoint.load() or {"cleared": [], "search": None, "witness": None}
        self._cleared: list[int] = state["cleared"]  # users that are 0 in every witness
        self._witness: list[int] | None = state["witness"]
        self._saved_search: dict[str, Any] | None = state["search"]
        self._current: tuple[Array, Frontier] | None = None

    def state(self) -> dict[str, Any]:
        search = self._saved_search
        if self._current is not None:
            users, frontier = self._current
            search = {"users": users.tolist(), "pieces": frontier.pieces, "steps": frontier.steps}
            search |= frontier.search.describe()
        return {"cleared": self._cleared, "search": search, "witness": self._witness}

    def _poll(self, done: float, total: float | None, note: str) -> None:
        self._bar.update(done, total, note)
        self._checkpoint.save_if_due(self.state)
        if time.perf_counter() > self._deadline:
            raise _OutOfTime

    def _refuted(self, witness: ArrayLike) -> Verdict:
        d = np.array(witness)
        if not is_witness(self._matrix, d):
            raise RuntimeError(f"the {self.stage} stage gave a false witness; please report this")
        return Verdict(False, self.stage, witness=d.astype(np.int8))

    def _record(self, users: Array, witness: Array | None) -> None:
        if witness is None:
            self._cleared = sorted({*self._cleared, *users.tolist()})
        else:
            d = np.zeros(self._matrix.shape[1], np.int64)
            d[users] = witness
            self._witness = d.tolist()
        self._saved_search = self._current = None

    def _search(self, users: Array, search: ResumableSearch) -> None:
        saved = self._saved_search or {"pieces": [search.whole], "steps": 0}
        frontier = Frontier(search, saved["pieces"], saved["steps"])
        self._current = users, frontier
        note = f"{self.stage}: {len(users)} users, about {search.expected_steps:.0e} {search.unit}"

        def tick() -> None:
            if not frontier.finished:
                self._poll(frontier.steps, max(search.expected_steps, 1.1 * frontier.steps), note)

        run_schedule(frontier, search, *self._workers, tick)
        self._record(users, frontier.witness)

    def _conclusion(self) -> Verdict:
        return Verdict(True, self.stage) if self._witness is None else self._refuted(self._witness)

    def exhaustive(self) -> Verdict:
        self.stage = "exhaustive"
        if not self._cleared and self._witness is None:
            search = exhaustive_search.ExhaustiveSearch(self._matrix, self._saved_search)
            self._search(np.arange(self._matrix.shape[1]), search)
        return self._conclusion()

    def _peel(self) -> tuple[Certificate, Array]:
        self.stage, users = "peeling", self._matrix.shape[1]
        steps, remaining = peeling.peel(
            self._matrix, lambda done: self._poll(done, users, "peeling")
        )
        certificate = Certificate(steps)
        if not proves_steps(
            self._matrix, certificate, lambda done: self._poll(done, len(steps), "checking")
        ):
            raise RuntimeError("the peeling stage gave a false step; please report this")
        return certificate, remaining

    def _search_block(self, users: Array) -> None:
        if len(users) > lattice_search.MAX_USERS:
            raise ValueError(
                f"peeling leaves {len(users)} users that depend on each other, past the lattice "
                f"search's limit of {lattice_search.MAX_USERS}; verify a part of the columns"
            )
        block = self._matrix[:, users]
        basis = lattice_search.reduced_basis(
            block[block.any(axis=1)], lambda: self._poll(0, None, "reducing the lattice")
        )
        short = basis[abs(basis).max(axis=1) <= 1]
        if len(basis) == 0 or len(short):
            self._record(users, short[0] if len(short) else None)
        else:
            self._search(users, lattice_search.LatticeSearch(basis))

    def auto(self) -> Verdict:
        witness = trivial_witness(self._matrix, lambda: self._poll(0, None, "comparing columns"))
        if witness is not None:
            return self._refuted(witness)
        certificate, remaining = self._peel()
        if len(remaining) == 0:
            return Verdict(True, self.stage, certificate=certificate)

        self.stage = "lattice"
        if saved := self._saved_search:
            basis = np.array(saved["basis"], np.int64)
            self._search(np.array(saved["users"]), lattice_search.LatticeSearch(basis))
        for users in independent_blocks(self._matrix, np.setdiff1d(remaining, self._cleared)):
            if self._witness is None:
                self._search_block(users)
        return self._conclusion()


def _deadline(timeout: Any) -> float:
    if timeout is None:
        return math.inf
    if isinstance(timeout, bool) or not isinstance(timeout, numbers.Real):
        raise TypeError(f"timeout must be a number of seconds, not {timeout!r:.60}")
    if not float(timeout) >= 0:
        raise ValueError(f"timeout must be at least 0 seconds, not {timeout}")
    return time.perf_counter() + float(timeout)


def _check_size(method: str, chips: int, users: int) -> None:
    if method == "exhaustive" and users > exhaustive_search.MAX_USERS:
        raise ValueError(
            f"method 'exhaustive' takes up to {exhaustive_search.MAX_USERS} users, not {users}, "
            "as its time triples with every two; use method 'auto'"
        )
    if method == "auto" and not peeling.can_peel(chips, users):
        raise ValueError(
            f"a {chips}x{users} matrix is past the verifier's limit: chips x (chips + users) "
            f"may be up to {peeling.MAX_TABLEAU_ENTRIES:,}; verify independent blocks one by one"
        )


def verify(
    matrix_or_code: ArrayLike | Code,
    *,
    method: str = "auto",
    timeout: float | None = None,
    threads: int = 1,
    executor: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
) -> Verdict:
    """Decides whether distinct words always give distinct chips. Only the entries are read.

    Parameters
    ----------
    matrix_or_code : integer matrix (chips x users), or Code
    method : "auto" or "exhaustive"
        Parity peeling and then lattice enumeration; or a plain search with no algebraic shortcut.
    timeout : seconds, optional
        When they run out, the verdict is undecided.
    threads : int
    executor : concurrent.futures.Executor or Dask Client, optional
        Runs the search, in place of ``threads``.
    checkpoint : path, optional
        The search is saved here every second, and the same call resumes from it.
    progress : bool, optional
        By default, a bar appears on a terminal or in a notebook once the work takes a while.

    Examples
    --------
    >>> verify([[1, 1, 1], [1, 0, -1]]).unique
    True
    >>> abs(verify([[1, 2, 3, 7]]).witness).tolist()
    [1, 1, 1, 0]
    """
    deadline, workers = _deadline(timeout), (_checks.thread_count(threads), executor)
    check_executor(executor)
    matrix = matrix_of(matrix_or_code)
    _check_size(_checks.choice("method", method, METHODS), *matrix.shape)
    digest = "" if checkpoint is None else hashlib.sha256(matrix.data).hexdigest()[:32]
    setup = {"matrix": f"{matrix.shape[0]}x{matrix.shape[1]} {digest}", "method": method}
    store = Checkpoint(checkpoint, "verification", CHECKPOINT_VERSION, setup)
    with Progress("verifying", progress, unit="") as bar:
        verification = _Verification(matrix, deadline, workers, store, bar)
        store.save(verification.state)  # a path that cannot be written fails before the work
        try:
            return verification.auto() if method == "auto" else verification.exhaustive()
        except _OutOfTime:
            return Verdict(None, verification.stage)
        except OverflowError as error:
            raise ValueError(f"{error}; this matrix needs method 'exhaustive'") from error
        finally:
            store.save(verification.state)
