"""The ternary codes after Chang and Weldon (1979): Ferguson's recursion with P = I and Q = 0."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from udfast import _checks
from udfast._families.built_in import MAX_LEVEL, Candidate, built_in, level_of
from udfast._families.ferguson import densest_shape, grow
from udfast._families.structure import Recipe, Structure
from udfast._types import Array, Matrix


def _pairs(k: int) -> list[tuple[Array, Array]]:
    return [(np.eye(2**n, dtype=np.int8), np.zeros((2**n, 2**n), dtype=np.int8)) for n in range(k)]


def structure(k: int) -> Structure:
    k = _checks.whole_number("k", k, 1, MAX_LEVEL)
    build = partial(grow, _pairs(k))
    return built_in(Recipe("chang_weldon", (k,)), densest_shape(k), build)


def candidates(matrix: Matrix) -> Iterator[Candidate]:
    yield partial(structure, level_of(matrix))
