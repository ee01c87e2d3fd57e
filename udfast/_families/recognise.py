"""Finds the structure of a matrix from its entries."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial

import numpy as np

from udfast._code import Code, structure_of
from udfast._families import codes
from udfast._families.recursive import recognise_recursive
from udfast._families.structure import Structure
from udfast._families.structures import KroneckerStructure, SharedStructure
from udfast._types import Array, Matrix

MAX_FACTORED_ENTRY = 2**20  # keeps products of entries exact


def recognise(matrix: Matrix) -> Structure:
    """The structure of the built-in code that equals ``matrix``, or else a plain one."""
    tree = recognise_recursive(matrix)
    if tree is not None and tree.default_method == "fda":
        return tree
    family = _recognise_family(matrix)
    if family is not None and tree is not None:
        return SharedStructure(family, tree)
    if structure := family or tree:
        return structure
    chips, users = matrix.shape
    name = f"{chips}x{users} matrix"
    if factors := _orthogonal_factors(matrix):
        return KroneckerStructure(name, factors[0], recognise(factors[1]), None)
    entries = matrix.copy()
    return Structure(name, (chips, users), lambda: entries, None)


def _recognise_family(matrix: Matrix) -> Structure | None:
    if len(matrix) > 2**codes.MAX_SINGH_LEVEL or matrix.min() < -1 or matrix.max() > 1:
        return None
    for build in _candidates(matrix):
        with suppress(ValueError):  # the family has no such member
            code = build()
            if (code.chips, code.users) == matrix.shape and np.array_equal(code.matrix, matrix):
                return structure_of(code)
    return None


def _candidates(matrix: Matrix) -> Iterator[Callable[[], Code]]:
    """The calls that may give a code of this length. Of two equal codes, the earlier wins."""
    chips = len(matrix)
    k = chips.bit_length() - 1
    if chips == 2**k:
        for family in (codes.singh, codes.chang_weldon, codes.cantor_mills, codes.ferguson):
            yield partial(family, k)
    for blocks in reversed(_block_counts(matrix)):
        yield partial(codes.kronecker, blocks, chips // blocks)
    yield partial(codes.lindstrom, chips)
    yield partial(codes.lindstrom, chips, "antipodal")
    yield partial(codes.any_length_ternary, chips)
    yield partial(codes.augmented_hadamard, k)
    yield partial(codes.cantor_mills, k + 1, "binary")
    for blocks in _block_counts(matrix):
        yield partial(codes.kronecker, blocks, chips // blocks, "binary")
    if matrix.shape == (2**k, (k + 2) * 2**k // 2):
        yield partial(codes.ferguson, k, _ferguson_pairs(matrix))


def _block_counts(matrix: Matrix) -> list[int]:
    common = math.gcd(*matrix.shape)
    return [n for n in range(2, min(common, codes.MAX_CHIPS) + 1) if common % n == 0]


def _ferguson_pairs(matrix: Matrix) -> list[tuple[Array, Array]]:
    """The pairs (P, Q), were the matrix to come from Ferguson's recursion."""
    pairs: list[tuple[Array, Array]] = []
    while half := len(matrix) // 2:
        pairs.insert(0, (matrix[:half, -half:], matrix[half:, -half:]))
        matrix = matrix[:half, : (matrix.shape[1] - half) // 2]
    return pairs


def _orthogonal_factors(matrix: Matrix) -> tuple[Matrix, Matrix] | None:
    """The largest P, and its S, with ``kron(P, S) == matrix`` and P^T P a multiple of I."""
    if not matrix[:, 0].any() or max(-matrix.min(), matrix.max()) > MAX_FACTORED_ENTRY:
        return None
    chips, users = matrix.shape
    for order in reversed(_block_counts(matrix)):
        blocks = matrix.reshape(order, chips // order, order, users // order)
        block_row, chip = divmod(int(np.flatnonzero(matrix[:, 0])[0]), chips // order)
        inner = blocks[block_row, :, 0] // np.gcd.reduce(blocks[block_row, :, 0], axis=None)
        inner *= np.sign(inner[chip, 0])
        outer = blocks[:, chip, :, 0] // inner[chip, 0]
        gram = outer.T.astype(np.float64) @ outer.astype(np.float64)
        if np.array_equal(gram, gram[0, 0] * np.eye(order)) and all(
            np.array_equal(row, inner[:, None] * weights[:, None])
            for row, weights in zip(blocks, outer, strict=True)
        ):
            return outer, inner
    return None
