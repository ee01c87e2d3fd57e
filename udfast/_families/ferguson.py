"""The ternary codes after Ferguson (1982), who generalised Chang and Weldon's recursion."""

from collections.abc import Iterable, Iterator, Sequence
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from udfast import _checks
from udfast._families.built_in import (
    MAX_LEVEL,
    Candidate,
    PeelingStructure,
    built_in,
    level_of,
)
from udfast._families.structure import Recipe, Structure
from udfast._types import Array, Matrix


def densest_shape(k: int) -> tuple[int, int]:
    return 2**k, (k + 2) * 2 ** (k - 1)


def grow(pairs: Iterable[tuple[Array, Array]]) -> Array:
    matrix = np.ones((1, 1), dtype=np.int8)
    for upper, lower in pairs:
        matrix = np.block([[matrix, matrix, upper], [matrix, -matrix, lower]])
    return matrix


def _shifted_pairs(k: int) -> list[tuple[Array, Array]]:
    """P = I, and Q with ones just above its diagonal."""
    return [(np.eye(2**n, dtype=np.int8), np.eye(2**n, k=1, dtype=np.int8)) for n in range(k)]


def structure(k: int, pairs: Sequence[tuple[ArrayLike, ArrayLike]] | None) -> Structure:
    k = _checks.whole_number("k", k, 1, MAX_LEVEL)
    chips, users = shape = densest_shape(k)
    if pairs is None:
        build = partial(grow, _shifted_pairs(k))
        return built_in(Recipe("ferguson", (k,)), shape, build)
    if isinstance(pairs, str) or not isinstance(pairs, Sequence):
        raise TypeError(f"pairs must be a list of k pairs (P, Q) of matrices, not {pairs!r:.60}")
    if len(pairs) != k:
        raise ValueError(f"pairs must hold k = {k} pairs (P, Q), one a step, not {len(pairs)}")
    checked = [_checked_pair(step, pair) for step, pair in enumerate(pairs)]
    recipe, build = Recipe("ferguson", (k, checked)), partial(grow, checked)
    return PeelingStructure(f"{chips}x{users} ferguson", shape, build, recipe)


def _checked_pair(step: int, pair: tuple[ArrayLike, ArrayLike]) -> tuple[Array, Array]:
    name = f"pairs[{step}]"
    if not isinstance(pair, Sequence | np.ndarray) or len(pair) != 2:
        raise ValueError(f"{name} must be a pair (P, Q) of matrices, not {pair!r:.60}")
    upper, lower = (_ternary_square(f"{name}[{side}]", pair[side], 2**step) for side in (0, 1))
    if not _is_invertible_mod_2(upper + lower):
        raise ValueError(f"the two matrices of {name} must have a sum that is invertible modulo 2")
    return upper, lower


def _ternary_square(name: str, value: ArrayLike, order: int) -> Array:
    matrix = _checks.integer_matrix(value, name)
    if matrix.shape != (order, order):
        raise ValueError(f"{name} must have shape {(order, order)}, not {matrix.shape}")
    if (abs(matrix) > 1).any():
        wrong = _checks.first_entry(name, matrix, abs(matrix) > 1)
        raise ValueError(f"{wrong}, but entries must be -1, 0 or +1")
    return matrix.astype(np.int8)


def _is_invertible_mod_2(matrix: Array) -> bool:
    basis: list[int] = []
    for bits in np.packbits(matrix & 1, axis=1):
        row = int.from_bytes(bits.tobytes())
        for earlier in basis:
            row = min(row, row ^ earlier)
        basis.append(row)
    return all(basis)


def _pairs_in(matrix: Matrix) -> list[tuple[Array, Array]]:
    """The pairs (P, Q), were the matrix to come from Ferguson's recursion."""
    pairs: list[tuple[Array, Array]] = []
    while half := len(matrix) // 2:
        pairs.insert(0, (matrix[:half, -half:], matrix[half:, -half:]))
        matrix = matrix[:half, : (matrix.shape[1] - half) // 2]
    return pairs


def candidates(matrix: Matrix) -> Iterator[Candidate]:
    k = level_of(matrix)
    if k and matrix.shape == densest_shape(k):
        yield partial(structure, k, None)
        yield partial(structure, k, _pairs_in(matrix))
