"""What is known of a code beyond its entries, and hence which detectors it has."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from udfast._detectors.base import Detector
from udfast._types import Array, Floats, Matrix

LLR_METHODS = ("exact", "maxlog")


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
        self._build = build

    @cached_property
    def matrix(self) -> Matrix:
        # int64, so that a user's ``matrix @ x`` cannot overflow. Backed by bytes, so that nobody
        # can make it writable again.
        entries = np.asarray(self._build(), dtype=np.int64).tobytes()
        return np.frombuffer(entries, dtype=np.int64).reshape(self.chips, self.users)

    @cached_property
    def _spreading(self) -> Floats:
        return self.matrix.T.astype(np.float64)

    @cached_property
    def energy(self) -> float:
        """The sum of the squared entries."""
        return float(np.vdot(self._spreading.T, self._spreading.T))

    def encode(self, x: Array) -> Floats:
        """A new array of noiseless chips, for checked symbols."""
        return np.matmul(x, self._spreading, dtype=np.float64)

    @cached_property
    def methods(self) -> tuple[str, ...]:
        """The methods that this code can run, the default first."""
        return ()

    @property
    def default_method(self) -> str:
        return self.methods[0]

    def detector(self, method: str) -> Detector:
        """Builds a hard-decision detector, or raises a ValueError that says what would work."""
        raise ValueError(f"{self.name} has no method {method!r}")

    def soft_detector(self, method: str) -> Detector:
        """Builds a detector for one of ``LLR_METHODS``, or raises like ``detector``."""
        raise ValueError(f"{self.name} has no soft output")
