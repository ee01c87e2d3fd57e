"""Binary and antipodal codes of any length, after Lindstrom (1964)."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from udfast import _checks
from udfast._families.built_in import MAX_CHIPS, Candidate, built_in
from udfast._families.structure import Recipe, Structure
from udfast._types import Array, Matrix


def gamma(n: int) -> int:
    """The number of one-bits in 0, 1, ..., n - 1."""
    return sum(a.bit_count() for a in range(n))


def masked_characters(rows: range, least_bits: int) -> Array:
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


def binary_matrix(chips: int) -> Array:
    return (masked_characters(range(1, chips + 1), 1) < 0).astype(np.int8)


def antipodal_matrix(chips: int) -> Array:
    matrix = np.ones((chips, gamma(chips) + 1), dtype=np.int8)
    matrix[1:, 1:] -= 2 * binary_matrix(chips - 1)
    return matrix


def structure(chips: int, alphabet: str) -> Structure:
    chips = _checks.whole_number("chips", chips, 1, MAX_CHIPS)
    if _checks.choice("alphabet", alphabet, ("binary", "antipodal")) == "binary":
        shape, build = (chips, gamma(chips + 1)), partial(binary_matrix, chips)
        return built_in(Recipe("lindstrom", (chips,)), shape, build)
    shape, build = (chips, gamma(chips) + 1), partial(antipodal_matrix, chips)
    return built_in(Recipe("lindstrom", (chips, "antipodal")), shape, build)


def candidates(matrix: Matrix) -> Iterator[Candidate]:
    yield partial(structure, len(matrix), "binary")
    yield partial(structure, len(matrix), "antipodal")
