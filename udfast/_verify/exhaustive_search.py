"""Meet in the middle. A piece is ``[start, stop]``: a range of residue classes."""

import itertools
import math
import random
from functools import lru_cache
from typing import Any

import numpy as np

from udfast._algebra.sparse import SparseRows
from udfast._kernels.meet_in_middle import KEY_MODULUS, search_classes
from udfast._types import Array, Matrix
from udfast._verify.search import Outcome, Piece, ResumableSearch
from udfast._verify.verdict import is_witness

MAX_USERS = 48
SLICE_SUMS, NANOSECONDS_A_SUM = 1_000_000, 5


def _hash_columns(matrix: Matrix, modulus: int) -> list[int]:
    generator = random.Random(0)
    factors = np.array([generator.randrange(modulus) for _ in matrix], dtype=object)
    return [int(total) % modulus for total in factors @ matrix.astype(object)]


def _choose_classes(matrix: Matrix) -> int:
    """A prime near the size of a quarter. One that divided entries would crowd a few classes."""
    entries = np.unique(matrix[matrix != 0])
    return next(
        number
        for number in itertools.count(max(2, int(3 ** (matrix.shape[1] // 4))))
        if all(number % factor for factor in range(2, math.isqrt(number) + 1))
        and (entries % number).all()
    )


def _all_sums(values: tuple[int, ...], modulus: int) -> Array:
    """Entry n is for the d whose base-3 digits, lowest first, are d_j + 1."""
    sums = np.zeros(1, np.int64)
    for value in values:
        sums = np.concatenate([sums - value, sums, sums + value]) % modulus
    return sums


@lru_cache(maxsize=4)  # one search's worth: a worker gets many tasks of the same search
def _quarter(
    keys: tuple[int, ...], residues: tuple[int, ...], classes: int
) -> tuple[tuple[Array, Array, Array], Array]:
    """A quarter as the kernel takes it, and the number of the d at each of its places."""
    unsorted = _all_sums(residues, classes)
    order = np.argsort(unsorted, kind="stable")
    starts = np.searchsorted(unsorted[order], np.arange(classes + 1))
    sorted_keys = _all_sums(keys, KEY_MODULUS)[order].astype(np.uint64)
    return (sorted_keys, unsorted[order].astype(np.int32), starts.astype(np.int32)), order


class ExhaustiveSearch(ResumableSearch):
    unit = "classes"

    def __init__(self, rows: SparseRows, saved: dict[str, Any] | None = None) -> None:
        self._rows, matrix = rows, rows.dense()
        self._classes = saved["classes"] if saved else _choose_classes(matrix)
        self._residues = saved["residues"] if saved else _hash_columns(matrix, self._classes)
        self._keys = _hash_columns(matrix, KEY_MODULUS)
        # -d is a witness if d is, so the classes r and -r need only one search.
        self.expected_steps = self._classes // 2 + 1
        self.nanoseconds_a_step = NANOSECONDS_A_SUM * 2 * 3 ** (rows.width / 2) / self._classes
        self.whole = [0, self._classes // 2 + 1]

    def describe(self) -> dict[str, Any]:
        return {"classes": self._classes, "residues": self._residues}

    def advance(self, piece: Piece) -> Outcome:
        users = self._rows.width
        cuts = [users * quarter // 4 for quarter in range(5)]
        quarters = [
            _quarter(
                tuple(sign * key for key in self._keys[start:stop]),
                tuple(sign * residue for residue in self._residues[start:stop]),
                self._classes,
            )
            for sign, start, stop in zip((1, 1, -1, -1), cuts, cuts[1:], strict=False)
        ]
        d = np.zeros(users, np.int64)

        def confirm(*places: int) -> bool:
            for place, (_, order), start, stop in zip(
                places, quarters, cuts, cuts[1:], strict=False
            ):
                d[start:stop] = order[place] // 3 ** np.arange(stop - start) % 3 - 1
            return is_witness(self._rows, d)

        start, stop = piece
        end = min(stop, start + max(1, SLICE_SUMS * self._classes // 3 ** (users - cuts[2])))
        found = search_classes(
            [tables for tables, _ in quarters], self._classes, start, end, confirm
        )
        return Outcome(d if found else None, [end, stop] if end < stop else None, end - start)

    def split(self, piece: Piece) -> list[Piece]:
        start, stop = piece
        middle = (start + stop) // 2
        return [[start, middle], [middle, stop]] if start < middle else [piece]
