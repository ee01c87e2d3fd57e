"""The matrices of the comparison families, as int8. docs/families.md defines each."""

from collections.abc import Iterable

import numpy as np

from udfast._types import Array


def gamma(n: int) -> int:
    """The number of one-bits in 0, 1, ..., n - 1."""
    return sum(a.bit_count() for a in range(n))


def hadamard(order: int) -> Array:
    """Sylvester's, for a power of two."""
    matrix = np.ones((1, 1), dtype=np.int8)
    while len(matrix) < order:
        matrix = np.block([[matrix, matrix], [matrix, -matrix]])
    return matrix


def twin_tree(k: int) -> Array:
    chips = 2**k
    orders = [chips >> level for level in range(k)]
    return np.hstack([np.pad(hadamard(order), ((0, chips - order), (0, 0))) for order in orders])


def _masked_characters(rows: range, least_bits: int) -> Array:
    """(-1)^|a & b| where a & b lies within the j lowest one-bits of b, and else 0.

    Rows a and columns b both run over ``rows``, and j from ``least_bits`` to |b| within each b.
    """
    columns = [
        (b, b & (1 << place) - 1)
        for b in rows
        for place in [0, *(bit + 1 for bit in range(b.bit_length()) if b >> bit & 1)][least_bits:]
    ]
    sets, allowed = np.array(columns, dtype=np.int32).reshape(-1, 2).T
    common = np.array(rows, dtype=np.int32)[:, None] & sets
    signs = np.array([1 - 2 * (a.bit_count() % 2) for a in range(rows.stop)], dtype=np.int8)
    characters: Array = signs[common] * (common & ~allowed == 0)
    return characters


def lindstrom_binary(chips: int) -> Array:
    return (_masked_characters(range(1, chips + 1), 1) < 0).astype(np.int8)


def lindstrom_antipodal(chips: int) -> Array:
    matrix = np.ones((chips, gamma(chips) + 1), dtype=np.int8)
    matrix[1:, 1:] -= 2 * lindstrom_binary(chips - 1)
    return matrix


def any_length_ternary(chips: int) -> Array:
    return _masked_characters(range(chips), 0)


def augmented_hadamard(k: int) -> Array:
    matrix = lindstrom_antipodal(2**k)
    hadamard_columns = np.cumsum([b.bit_count() for b in range(2**k)])
    return np.hstack([matrix[:, hadamard_columns], np.delete(matrix, hadamard_columns, axis=1)])


def _grow_cantor_mills(ternary: Array) -> Array:
    identity = np.eye(len(ternary), dtype=np.int8)
    return np.block([[ternary, -ternary, identity], [ternary, ternary, 0 * identity]])


def cantor_mills_ternary(k: int) -> Array:
    matrix = np.ones((1, 1), dtype=np.int8)
    for _ in range(k):
        matrix = _grow_cantor_mills(matrix)
    return matrix


def cantor_mills_binary(k: int) -> Array:
    matrix = ternary = np.ones((1, 1), dtype=np.int8)
    for _ in range(1, k):
        ternary, padded = _grow_cantor_mills(ternary), np.pad(matrix, ((0, 1), (0, 0)))
        matrix = np.block([[padded, ternary > 0], [padded, ternary < 0]])[:-1]
    return matrix


def ferguson(pairs: Iterable[tuple[Array, Array]]) -> Array:
    matrix = np.ones((1, 1), dtype=np.int8)
    for upper, lower in pairs:
        matrix = np.block([[matrix, matrix, upper], [matrix, -matrix, lower]])
    return matrix


def chang_weldon_pairs(k: int) -> list[tuple[Array, Array]]:
    return [(np.eye(2**n, dtype=np.int8), np.zeros((2**n, 2**n), dtype=np.int8)) for n in range(k)]


def shifted_pairs(k: int) -> list[tuple[Array, Array]]:
    """P = I, and Q with ones just above its diagonal."""
    return [(np.eye(2**n, dtype=np.int8), np.eye(2**n, k=1, dtype=np.int8)) for n in range(k)]
