"""What is known of a code beyond its entries, and hence which detectors it has."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from udfast._algebra.peeling import Step, can_peel, peel
from udfast._algebra.sparse import SparseRows
from udfast._detectors.base import Detector
from udfast._detectors.general import EnumeratingDetector, SphereDetector
from udfast._detectors.pda import PdaDetector
from udfast._detectors.peel import PeelDetector
from udfast._types import Array, Floats, Matrix
from udfast._work.progress import Progress

MAX_EXACT_CHIPS = 1024  # for "ml" and llr
MAX_ML_USERS, MAX_ML_SURPLUS = 64, 32  # the surplus is users - rank
MAX_LLR_USERS = 24
MAX_PDA_CHIPS, MAX_PDA_USERS = 256, 2048
MAX_REACH = 2**50  # of a row's absolute sum, so that every chip is exact in float64

_SMALL_ROWS = "rows whose absolute values sum to less than 2**50"
_LIMITS = {
    "ml": (
        f"up to {MAX_ML_USERS} users, at most {MAX_ML_SURPLUS} more than the matrix's rank, "
        f"up to {MAX_EXACT_CHIPS} chips, and {_SMALL_ROWS}"
    ),
    "peel": f"a matrix that verify proves UD by peeling alone, with {_SMALL_ROWS}",
    "pda": f"up to {MAX_PDA_CHIPS} chips and {MAX_PDA_USERS} users",
}


class Recipe(NamedTuple):
    """The public call that rebuilds a code: ``getattr(udfast, function)(*arguments)``."""

    function: str
    arguments: tuple[Any, ...]


class Structure:
    """A matrix of no known form. Families subclass it to offer faster or further detectors."""

    def __init__(
        self, name: str, shape: tuple[int, int], build: Callable[[], Array], recipe: Recipe | None
    ) -> None:
        self.name = name
        self.chips, self.users = shape
        self.recipe = recipe  # None where only the matrix can rebuild the code
        self.entries = build  # the matrix in any integer type, which may be far below int64's size

    @cached_property
    def matrix(self) -> Matrix:
        # int64, so that a user's ``matrix @ x`` cannot overflow. Backed by bytes, so that nobody
        # can make it writable again.
        entries = np.asarray(self.entries(), dtype=np.int64).tobytes()
        return np.frombuffer(entries, dtype=np.int64).reshape(self.chips, self.users)

    @cached_property
    def sparse(self) -> SparseRows:
        return SparseRows.from_dense(self.entries())

    @cached_property
    def _spreading(self) -> Floats:
        return self.matrix.T.astype(np.float64, order="C")

    @cached_property
    def energy(self) -> float:
        """The sum of the squared entries."""
        return float(np.vdot(self._spreading, self._spreading))

    def encode(self, x: Array) -> Floats:
        """A new array of noiseless chips, for checked symbols."""
        chips: Floats = np.matmul(x, self._spreading, dtype=np.float64)
        return chips

    @cached_property
    def _has_exact_chips(self) -> bool:
        return all(abs(row.astype(np.float64)).sum() < MAX_REACH for row in self.matrix)

    @cached_property
    def offers_search(self) -> bool:
        """Whether the general search for the ML word is within its limits."""
        if self.users > min(MAX_ML_USERS, self.chips + MAX_ML_SURPLUS):
            return False
        if self.chips > MAX_EXACT_CHIPS or not self._has_exact_chips:
            return False
        return self.users - int(np.linalg.matrix_rank(self._spreading)) <= MAX_ML_SURPLUS

    @cached_property
    def _peeling_steps(self) -> list[Step] | None:
        if not (can_peel(self.chips, self.users) and self._has_exact_chips):
            return None
        with Progress("peeling", unit="user") as bar:
            steps, remaining = peel(self.matrix, lambda done: bar.update(done, self.users))
        return None if len(remaining) else steps

    @property
    def offers_peel(self) -> bool:
        """A family that is known to peel says so without the work."""
        return self._peeling_steps is not None

    @property
    def offers_pda(self) -> bool:
        """Whether "pda" is within its limits. This does not build the matrix."""
        return self.chips <= MAX_PDA_CHIPS and self.users <= MAX_PDA_USERS

    @property
    def own_methods(self) -> tuple[str, ...]:
        """The methods that a family puts before the general ones."""
        return ()

    def own_detector(self, method: str) -> Detector | None:
        """The family's special detector for a method or for one of ``LLR_METHODS``, if any."""
        return None

    def _offered_methods(self) -> Iterator[str]:
        """Lazily, so that finding the default does no more work than it must."""
        yield from self.own_methods
        if self.offers_search:
            yield "ml"
        if self.offers_peel:
            yield "peel"
        if self.offers_pda:
            yield "pda"

    @cached_property
    def methods(self) -> tuple[str, ...]:
        """The methods that this code can run, the default first."""
        return tuple(dict.fromkeys(self._offered_methods()))

    @property
    def default_method(self) -> str:
        for method in self._offered_methods():
            return method
        limits = "; ".join(f"{method!r} takes {limit}" for method, limit in _LIMITS.items())
        raise ValueError(f"no method can decode {self.name}: {limits}")

    def detector(self, method: str) -> Detector:
        """Builds a hard-decision detector, or raises a ValueError that says what would work."""
        if method in self.own_methods and (own := self.own_detector(method)):
            return own
        if method == "ml" and self.offers_search:
            return SphereDetector(self._spreading)
        if method == "peel" and self._peeling_steps is not None:
            return PeelDetector(self.matrix, self._peeling_steps)
        if method == "pda" and self.offers_pda:
            return PdaDetector(self._spreading)
        limit = f", which takes {_LIMITS[method]}" if method in _LIMITS else ""
        raise ValueError(f"{self._described} has no method {method!r}{limit}; {self._remedy}")

    def soft_detector(self, method: str) -> Detector:
        """Builds a detector for one of ``LLR_METHODS``, or raises like ``detector``."""
        if own := self.own_detector(method):
            return own
        if self.users > MAX_LLR_USERS or self.chips > MAX_EXACT_CHIPS or not self._has_exact_chips:
            raise ValueError(
                f"llr must try every word of {self._described}, which it does for up to "
                f"{MAX_LLR_USERS} users, {MAX_EXACT_CHIPS} chips, and {_SMALL_ROWS}. The codes "
                "from ternary, mashayekhi and recursive have LLRs at every size; for hard "
                f"decisions, {self._remedy}"
            )
        return EnumeratingDetector(self._spreading, method)

    @property
    def _described(self) -> str:
        return f"{self.name} ({self.chips} chips, {self.users} users)"

    @property
    def _remedy(self) -> str:
        if not self.methods:
            return "no method can decode this matrix"
        return f"use {' or '.join(map(repr, self.methods))}"
