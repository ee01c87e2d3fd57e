"""Antipodal codes [H, V]: a stand-in for those of Kulhandjian and Pados (2012)."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from udfast import _checks
from udfast._families.built_in import MAX_LEVEL, Candidate, built_in, level_of
from udfast._families.lindstrom import antipodal_matrix
from udfast._families.structure import Recipe, Structure
from udfast._types import Array, Matrix


def _matrix(k: int) -> Array:
    matrix = antipodal_matrix(2**k)
    hadamard_columns = np.cumsum([b.bit_count() for b in range(2**k)])
    return np.hstack([matrix[:, hadamard_columns], np.delete(matrix, hadamard_columns, axis=1)])


def structure(k: int) -> Structure:
    k = _checks.whole_number("k", k, 1, MAX_LEVEL)
    shape, build = (2**k, k * 2 ** (k - 1) + 1), partial(_matrix, k)
    return built_in(Recipe("augmented_hadamard", (k,)), shape, build)


def candidates(matrix: Matrix) -> Iterator[Candidate]:
    yield partial(structure, level_of(matrix))
