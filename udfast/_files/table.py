"""What the readers of all formats take and give."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from udfast._types import Array

BLOCK_BYTES = 2**20
MAX_DENSE_ENTRIES = 2**22  # a sparse matrix of more stays sparse
MAX_SIDE = 2**22  # chips or users of a matrix in a file


class FileError(ValueError):
    """A fault in a file's contents. The caller of the reader adds the file's name."""


class WrongLength(FileError):
    """Vectors that do not suit the code. ``count`` is their number, where it is known."""

    def __init__(self, found: int, count: int | None, line: int | None = None) -> None:
        super().__init__(f"has vectors of {found} values")
        self.found, self.count, self.line = found, count, line


class ReadOptions(NamedTuple):
    """What a user may say about a file where the file itself does not."""

    format: str | None = None
    columns: bool = False  # the table is stored transposed
    skip_lines: int | None = None  # of text; once given, nothing else counts as a heading
    decimal: str | None = None  # "point" or "comma"
    row_length: int | None = None  # of a matrix in raw samples, which carry no shape
    skip_columns: int | None = None  # of text; once given, no other column counts as labels
    table: int | Literal["all"] | None = None  # of several in one file, counted from 1
    byte_order: str | None = None  # "little" or "big"
    skip_samples: int | None = None
    drop_partial: bool = False
    modulation: str | None = None  # "bpsk" or "qpsk"


@dataclass
class Reading:
    """One pass over a file: what is asked of it, and the doubts that it raises."""

    options: ReadOptions
    variable: str | None = None
    length: int | None = None  # of each vector; None for a matrix
    doubts: list[str] = field(default_factory=list)  # which become warnings

    @property
    def is_matrix(self) -> bool:
        return self.length is None

    def check_length(self, found: int, count: int | None, line: int | None = None) -> None:
        """Refuses rows of the wrong length, before the work of reading them."""
        if self.length is None:
            check_shape(count or 0, found)
        elif found != self.length:
            raise WrongLength(found, count, line)

    def doubt(self, message: str, *, grave: bool = False) -> None:
        """Refuses what is probably misread, and warns of what only may be."""
        if grave:
            raise FileError(message)
        self.doubts.append(message)


class Block(NamedTuple):
    """Consecutive rows of a table, and where in the file each came from."""

    values: Array
    numbers: Sequence[int]  # counted from 1
    unit: str = "row"

    def refuse(self, wrong: Array, rule: str) -> None:
        """Raises for the first entry at which ``wrong`` holds, if there is one."""
        if wrong.any():
            row, column = np.unravel_index(int(np.argmax(wrong)), wrong.shape)
            raise FileError(
                f"{self.unit} {self.numbers[int(row)]}: value {column + 1} is "
                f"{self.values[row, column]}, but {rule}"
            )


class Entries(NamedTuple):
    """A whole table as a list of entries, in any order. Those at the same place add up."""

    rows: Array  # counted from 0
    columns: Array
    values: Array
    shape: tuple[int, int]

    def transposed(self) -> "Entries":
        return Entries(self.columns, self.rows, self.values, self.shape[::-1])

    def refuse(self, wrong: Array, rule: str) -> None:
        if wrong.any():
            at = int(np.argmax(wrong))
            raise FileError(
                f"row {self.rows[at] + 1}: value {self.columns[at] + 1} is {self.values[at]}, "
                f"but {rule}"
            )


# A reader gives blocks, or one list of entries; with ``options.columns``, of the transpose.
Pieces = Iterator[Block | Entries]


def rows_per_block(row_bytes: int) -> int:
    return max(1, BLOCK_BYTES // max(1, row_bytes))


def in_blocks(table: Array) -> Iterator[Block]:
    step = rows_per_block(8 * table.shape[1])
    for start in range(0, len(table) if table.size else 0, step):
        values = table[start : start + step]
        yield Block(values, range(start + 1, start + len(values) + 1))


def check_shape(rows: int, columns: int) -> None:
    for length, unit in ((rows, "rows"), (columns, "values in a row")):
        if length > MAX_SIDE:
            raise FileError(f"has {length:,} {unit}, but a matrix may have {MAX_SIDE:,} at most")


def check_numeric(dtype: np.dtype[np.generic]) -> None:
    if dtype.kind not in "biufc":
        raise FileError(
            f"holds values of type {dtype!s:.60}, not numbers; save a plain numeric array"
        )


def plural(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"
