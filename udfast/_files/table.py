"""What the readers of all formats take and give."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from udfast._types import Array

FORMATS = ("text", "npy", "mat", "f32")
RAW_SUFFIXES = (".f32", ".raw", ".bin")
BLOCK_BYTES = 2**20
MAX_DENSE_ENTRIES = 2**26  # a sparse matrix of more stays sparse


class FileError(ValueError):
    """A fault in a file's contents. The caller of the reader adds the file's name."""


class ReadOptions(NamedTuple):
    """What a user may say about a file where the file itself does not."""

    format: str | None = None
    columns: bool = False  # the table is stored transposed
    skip_lines: int | None = None  # of text; once given, nothing else counts as a heading
    decimal: str | None = None  # "point" or "comma"
    row_length: int | None = None  # of raw samples, which carry no shape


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


def rows_per_block(row_bytes: int) -> int:
    return max(1, BLOCK_BYTES // max(1, row_bytes))


def check_real(dtype: np.dtype[np.generic]) -> None:
    if dtype.kind == "c":
        raise FileError(
            "holds complex numbers; save the real part for BPSK, or each part on its own for QPSK"
        )
    if dtype.kind not in "biuf":
        raise FileError(f"holds values of type {dtype}, not numbers; save a plain numeric array")
