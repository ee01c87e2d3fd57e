"""A code's matrix in the forms that the general detectors take, each made on first use."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from udfast._algebra.peeling import Step, can_peel, peel
from udfast._algebra.sparse import SparseRows
from udfast._types import Array, Floats, Matrix
from udfast._work.progress import Progress

MAX_DENSE_ENTRIES = 2**28  # 2 GB as int64
MAX_REACH = 2**50  # of a row's absolute sum, so that every chip is exact in float64
MAX_EXACT_CHIPS = 1024  # for the sphere search and for enumeration
MAX_SEARCH_USERS, MAX_SEARCH_SURPLUS = 64, 32  # the surplus is users - rank
SPARSE_COST = 64  # of a nonzero entry in a sparse product, over an entry in a dense one
PRODUCT_TERMS = 2**18  # keeps the temporaries of a sparse product in cache


class Signatures:
    """``build`` gives the matrix: sparse, or dense in any integer type."""

    def __init__(
        self, name: str, shape: tuple[int, int], build: Callable[[], Array | SparseRows]
    ) -> None:
        self.name = name
        self.chips, self.users = shape
        self._build = build

    def entries(self) -> Array:
        """The dense matrix in any integer type, which may be far below int64's size."""
        built = self._build()
        return built.dense() if isinstance(built, SparseRows) else built

    @cached_property
    def sparse(self) -> SparseRows:
        built = self._build()
        return built if isinstance(built, SparseRows) else SparseRows.from_dense(built)

    @cached_property
    def matrix(self) -> Matrix:
        # int64, so that a user's ``matrix @ x`` cannot overflow. Backed by bytes, so that nobody
        # can make it writable again.
        entries = np.asarray(self.entries(), dtype=np.int64).tobytes()
        return np.frombuffer(entries, dtype=np.int64).reshape(self.chips, self.users)

    @cached_property
    def columns(self) -> Floats:
        """users x chips."""
        return self.entries().T.astype(np.float64, order="C")

    @cached_property
    def user_energies(self) -> Floats:
        squares = self.sparse.entries.astype(np.float64) ** 2
        return np.bincount(self.sparse.places, squares, self.users).astype(np.float64)

    @cached_property
    def energy(self) -> float:
        """The sum of the squared entries."""
        return float(self.user_energies.sum())

    def spread(self, values: Array) -> Floats:
        """C times each vector of real ``values``."""
        rows = self.sparse
        if self.chips * self.users <= min(SPARSE_COST * len(rows.entries), MAX_DENSE_ENTRIES):
            product: Floats = np.matmul(values, self.columns, dtype=np.float64)
            return product
        words = values.reshape(-1, self.users)
        chips = np.zeros((len(words), self.chips))
        (used,) = np.nonzero(np.diff(rows.starts))
        entries, step = (
            rows.entries.astype(np.float64),
            PRODUCT_TERMS // (len(rows.entries) + 1) + 1,
        )
        for start in range(0, len(words) if len(used) else 0, step):
            terms = words[start : start + step].take(rows.places, axis=1) * entries
            chips[start : start + step, used] = np.add.reduceat(terms, rows.starts[used], axis=1)
        return chips.reshape(*values.shape[:-1], self.chips)

    @cached_property
    def has_exact_chips(self) -> bool:
        rows = self.sparse
        sizes = abs(rows.entries.astype(np.float64))
        (used,) = np.nonzero(np.diff(rows.starts))
        return bool((np.add.reduceat(sizes, rows.starts[used]) < MAX_REACH).all())

    @cached_property
    def offers_search(self) -> bool:
        """Whether the sphere search is within its limits."""
        if self.users > min(MAX_SEARCH_USERS, self.chips + MAX_SEARCH_SURPLUS):
            return False
        if self.chips > MAX_EXACT_CHIPS or not self.has_exact_chips:
            return False
        return self.users - int(np.linalg.matrix_rank(self.columns)) <= MAX_SEARCH_SURPLUS

    @cached_property
    def peeling_steps(self) -> list[Step] | None:
        if not (can_peel(self.chips, self.users) and self.has_exact_chips):
            return None
        with Progress("peeling", unit="user") as bar:
            steps, remaining = peel(self.matrix, lambda done: bar.update(done, self.users))
        return None if len(remaining) else steps

    @property
    def offers_peel(self) -> bool:
        """A family that is known to peel says so without the work."""
        return self.peeling_steps is not None
