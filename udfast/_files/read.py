"""Opens a file or a pipe, tells its format, and checks the table that comes out."""

import io
import os
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from udfast import _checks
from udfast._files import binary
from udfast._files.lines import text_encoding
from udfast._files.matlab import read_mat
from udfast._files.table import RAW_SUFFIXES, Block, FileError, ReadOptions
from udfast._files.text import read_text
from udfast._types import Array, Matrix

HEAD_BYTES = 512
SIGNATURES = {b"\x93NUMPY": "npy", b"MATLAB 5.0 MAT": "mat", b"MATLAB 7.3 MAT": "mat"}
UNREADABLE = {
    b"PK\x03\x04": "a zip archive (.xlsx, .ods, .npz); save the table as CSV or .npy",
    b"\xd0\xcf\x11\xe0": "an Excel workbook; save the table as CSV",
    b"\x1f\x8b\x08": "compressed; pipe it through gunzip",
    b"\x89HDF": "in HDF5 format; save it with the option -v7",
    b"Octave-1-": "in Octave's binary format; save it with the option -v7",
}
COMPLEX_SUFFIXES = (".cfile", ".cf32", ".fc32", ".c64", ".iq")


class _Rewound(io.RawIOBase):
    """A pipe with the bytes put back that were read to tell its format."""

    def __init__(self, head: bytes, rest: Any) -> None:
        self._head, self._rest = head, rest

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._head[: len(buffer)] or self._rest.read1(len(buffer))
        self._head = self._head[len(data) :]
        buffer[: len(data)] = data
        return len(data)


def split_variable(name: str) -> tuple[str, str | None]:
    """Splits ``data.mat:y`` into the file and the variable."""
    path, _, variable = name.rpartition(":")
    if (
        variable.isidentifier()
        and not os.path.exists(name)
        and (path == "-" or os.path.exists(path))
    ):
        return path, variable
    return name, None


@contextmanager
def _opened(path: str) -> Iterator[Any]:
    """The file as a binary stream. Faults in its contents get its name."""
    try:
        if path == "-":
            yield sys.stdin.buffer
        elif path.lstrip().startswith("[") and not os.path.exists(path):
            text, path = os.fsencode(path), "the matrix"
            yield io.BytesIO(text)
        else:
            with open(path, "rb") as file:
                yield file
    except FileError as error:
        name = "standard input" if path == "-" else path
        located = re.match(r"(line|row|column) \d", str(error))
        raise ValueError(f"{name}{',' if located else ''} {error}") from error


def _guess_format(path: str, head: bytes) -> str:
    suffix = Path(path).suffix.lower()
    for signature, format in SIGNATURES.items():
        if head.startswith(signature):
            return format
    if suffix in COMPLEX_SUFFIXES:
        raise FileError(
            "is named as complex samples; write the real part (Complex To Real in GNU Radio), "
            "or pass --input-format f32 if it holds real ones"
        )
    is_text = text_encoding(head) is not None
    if suffix in RAW_SUFFIXES:
        # Text of numbers under such a name would pass for tiny floats.
        others = len(head.translate(None, b"0123456789+-.,; \t\r\n"))
        return "text" if is_text and 2 * others < len(head) and b"\n" in head else "f32"
    for signature, description in UNREADABLE.items():
        if head.startswith(signature):
            raise FileError(f"is {description}")
    if suffix == ".npy" or (suffix == ".mat" and not (is_text and head)):
        return suffix[1:]  # Octave saves text under the name .mat by default
    return "text"


def _blocks(
    stream: Any, path: str, variable: str | None, options: ReadOptions, exact: bool
) -> Iterator[Block]:
    """The rows of a table in any format, or with ``options.columns`` its columns."""
    head = b"" if options.format == "f32" else stream.read(HEAD_BYTES)
    if stream.seekable():
        stream.seek(-len(head), io.SEEK_CUR)
    else:
        stream = io.BufferedReader(_Rewound(head, stream))
    format = options.format or _guess_format(path, head)
    if variable is not None and format in ("npy", "f32"):
        raise FileError(f"is in {format} format, with no variable {variable!r} to choose")
    if format == "npy":
        return binary.read_npy(stream, options.columns)
    if format == "mat":
        return read_mat(stream, variable, options.columns)
    if format == "f32":
        if options.row_length is None:
            raise FileError("is raw float32, which has no shape; give its row length as --users")
        return binary.read_raw(stream, options.row_length, options.columns)
    encoding = text_encoding(head)
    if encoding is None:
        raise FileError("is not text, .npy or .mat; for raw float32, pass --input-format f32")
    blocks = read_text(stream, encoding, variable, options, exact)
    return binary.transposed(blocks) if options.columns else blocks


def _wrong_width(
    first: Block, rest: Iterator[Block], width: int, unit: str, columns: bool
) -> FileError:
    found, count = first.values.shape[1], len(first.values)
    try:
        while count <= width and (block := next(rest, None)):
            count += len(block.values)
    except FileError:
        count = 0
    along, across = ("column", "row") if columns else ("row", "column")
    hint = ""
    if count == width:
        flag = "leave out --columns" if columns else "pass --columns"
        hint = f"; if each {across} is a vector, {flag}"
    elif found == 1 or (count == 1 and found % width == 0):
        hint = f"; if the vectors lie end to end, reshape them to rows of {width}"
    place = f"line {first.numbers[0]}: " if first.unit == "line" else "has "
    return FileError(
        f"{place}{found} value{'s' * (found != 1)} in a {along}, "
        f"but the code has {width} {unit}{hint}"
    )


def read_vectors(
    name: str, width: int, unit: str, options: ReadOptions, check: Callable[[Block], None]
) -> Iterator[Array]:
    """Blocks of vectors of ``width`` chips or users, each passed by ``check``."""
    path, variable = split_variable(name)
    with _opened(path) as stream:
        blocks = _blocks(stream, path, variable, options._replace(row_length=width), exact=False)
        empty = True
        for block in blocks:
            if block.values.shape[1] != width:
                raise _wrong_width(block, blocks, width, unit, options.columns)
            check(block._replace(unit="column") if options.columns else block)
            empty = False
            yield block.values
        if empty:
            raise FileError("holds no numbers")


def read_matrix(name: str, options: ReadOptions) -> Matrix:
    """A whole integer matrix. ``name`` may also be the matrix itself, in brackets."""
    path, variable = split_variable(name)
    parts = []
    with _opened(path) as stream:
        for block in _blocks(stream, path, variable, options._replace(columns=False), exact=True):
            values = block.values
            if values.dtype.kind in "fO":
                with np.errstate(invalid="ignore"):
                    block.refuse(~(values % 1 == 0), "a code's entries must be integers")
            if max(-int(values.min()), int(values.max())) >= 2**63:
                block.refuse(abs(values.astype(object)) >= 2**63, "entries must be below 2**63")
            parts.append(values.astype(np.int64))
        if not parts:
            raise FileError("holds no numbers")
    matrix = np.concatenate(parts)
    return _checks.integer_matrix(matrix.T if options.columns else matrix)
