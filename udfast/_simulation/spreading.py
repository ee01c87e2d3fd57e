"""Spreads packed words with one code, and compares decisions with them."""

import hashlib
from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np

from udfast._algebra.sparse import SparseRows
from udfast._backend import simd_kernel
from udfast._code import Code, structure_of
from udfast._detectors.signatures import MAX_DENSE_ENTRIES
from udfast._types import Array, Floats, Integers, Symbols

MAX_STEP_CHIP = 2**15 - 1  # the kernel sums in 16 bits
MAX_SINGLE_CHIP = 2**14  # float32 resolves 0.002 here, and far less on a typical word
MAX_CHIP = 2**40  # float64 resolves 0.0002 here
SLICE_ENTRIES = 2**18


class Counts(NamedTuple):
    """What a run of words leaves behind. Counts of separate runs add."""

    words: int
    word_errors: int
    squared_errors: int  # the sum over the words of the square of their bit errors
    user_errors: Integers

    @classmethod
    def none(cls, users: int) -> Self:
        return cls(0, 0, 0, np.zeros(users, dtype=np.int64))

    def plus(self, other: "Counts") -> "Counts":
        return Counts(
            self.words + other.words,
            self.word_errors + other.word_errors,
            self.squared_errors + other.squared_errors,
            self.user_errors + other.user_errors,
        )


def _slices(code: Code) -> Iterator[SparseRows]:
    """A few rows at a time, so that only one form of the matrix is ever held whole."""
    if code.chips * code.users <= MAX_DENSE_ENTRIES:
        matrix = structure_of(code).entries()  # often int8, and then the smaller form
        height = max(1, SLICE_ENTRIES // code.users)
        for top in range(0, code.chips, height):
            yield SparseRows.from_dense(matrix[top : top + height])
        return
    rows, top = structure_of(code).sparse, 0
    while top < code.chips:
        end = np.searchsorted(rows.starts, rows.starts[top] + SLICE_ENTRIES, "right") - 1
        stop = max(int(end), top + 1)
        yield rows.row_range(top, stop)
        top = stop


def _steps(rows: SparseRows) -> tuple[Integers, Array, Integers]:
    """How often each row changes from one user to the next, after which users, and by how much."""
    row, place, entry = rows.row_numbers(), rows.places, rows.entries
    # Each entry has a step before it and one after it. Between neighbours the two are one.
    sizes = np.stack([np.where(place > 0, entry, 0), -entry], axis=1)
    is_joined = (np.diff(row) == 0) & (np.diff(place) == 1)
    sizes[:-1, 1] += sizes[1:, 0] * is_joined
    sizes[1:, 0] *= ~is_joined
    owner, is_after = np.nonzero(sizes)
    positions = (place[owner] - 1 + is_after).astype(np.int32)
    return np.bincount(row[owner], minlength=rows.shape[0]), positions, sizes[owner, is_after]


class Spreader:
    """Holds the code's rows as steps, the form in which the kernel spreads them."""

    def __init__(self, code: Code) -> None:
        self.code = code
        self._kernel = simd_kernel("spreading")
        parts, row_sums = [], []
        self.largest_chip = 0.0
        for rows in _slices(code):
            parts.append(_steps(rows))
            row, height = rows.row_numbers(), rows.shape[0]
            reach = np.bincount(row, abs(rows.entries), height).max()
            self.largest_chip = max(self.largest_chip, float(reach))
            row_sums.append(np.bincount(row, rows.entries, height))
        lengths, positions, steps = zip(*parts, strict=True)
        if self.largest_chip > MAX_CHIP:
            raise ValueError(
                f"the chips of this code reach {self.largest_chip:.3g}, where a float rounds "
                "the noise away; simulate takes codes whose chips stay within 2**40"
            )
        starts = np.cumsum(np.concatenate([[0], *lengths]), dtype=np.int64)
        digest = hashlib.sha256(starts.tobytes())
        for part in (*positions, *steps):
            digest.update(part.tobytes())
        self.digest = digest.hexdigest()
        # A spare step at the end keeps the arrays from being empty.
        self._steps = (
            starts,
            np.concatenate([*positions, np.zeros(1, np.int32)]),
            np.concatenate([*((2 * part).astype(np.int16) for part in steps), np.zeros(1, "i2")]),
            np.concatenate(row_sums).astype(np.int64).astype(np.int16),
        )

    def draw_words(self, rng: np.random.Generator, words: int) -> Array:
        """Uniformly random words, packed as the kernel has them."""
        groups = -(-self.code.users // self._kernel.GROUP_USERS)
        padded = words + -words % self._kernel.WORD_MULTIPLE
        raw: Array = rng.bit_generator.random_raw(groups * padded // 4)
        return raw.view(np.uint16).reshape(groups, padded)

    def symbols(self, bits: Array, words: int) -> Symbols:
        packed = np.ascontiguousarray(bits[:, :words].T).view(np.uint8)
        unpacked = np.unpackbits(packed, axis=1, count=self.code.users, bitorder="little")
        return 1 - 2 * unpacked.view(np.int8)

    def silence(self, bits: Array, users: Array) -> None:
        """Gives these users +1 in every word."""
        is_kept = np.ones(len(bits) * self._kernel.GROUP_USERS, dtype=bool)
        is_kept[users] = False
        bits &= np.packbits(is_kept, bitorder="little").view(np.uint16)[:, None]

    def transmit(
        self, bits: Array, normals: Array, sigma: float, amplitude: float | Floats = 1.0
    ) -> None:
        """Turns unit noise into received vectors, in place."""
        if self.largest_chip <= MAX_STEP_CHIP and isinstance(amplitude, float) and amplitude == 1:
            self._kernel.transmit(bits, self.code.users, *self._steps, normals, sigma)
        else:
            normals *= sigma
            normals += self.code.encode(self.symbols(bits, len(normals)), amplitude=amplitude)

    def room_for_decisions(self, words: int) -> tuple[Symbols, Symbols]:
        """A padded buffer for ``count``, and the words x users view of it to fill."""
        size = words * self.code.users
        buffer = np.empty(size + self._kernel.GROUP_USERS, dtype=np.int8)
        buffer[size:] = 0
        return buffer, buffer[:size].reshape(words, self.code.users)

    def count(self, bits: Array, buffer: Symbols, words: int) -> Counts:
        user_errors = np.zeros(self.code.users, dtype=np.int64)
        word_errors, squares = self._kernel.count_errors(bits, buffer, words, user_errors)
        return Counts(words, word_errors, squares, user_errors)
