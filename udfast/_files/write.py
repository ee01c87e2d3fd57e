"""Streams rows into a file or a pipe. A file appears whole or not at all."""

import io
import sys
import tempfile
from collections.abc import Iterable
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from shutil import copyfileobj
from typing import IO

import numpy as np
from numpy.lib import format as npy

from udfast._files import matlab
from udfast._files.binary import RAW
from udfast._files.table import RAW_SUFFIXES
from udfast._types import Array
from udfast._work.atomic import atomic_write

MAX_TABULATED = 2**14  # integers up to this size are spelled by look-up
NPY_HEADER_BYTES = 128
UNWRITABLE = (
    ".xlsx",
    ".xls",
    ".ods",
    ".npz",
    ".gz",
    ".zip",
    ".h5",
    ".json",
    ".png",
    ".pdf",
    ".svg",
)


def _spell(rows: Array, separator: str) -> bytes:
    """The shortest text that reads back as the same numbers."""
    low, high = float(rows.min()), float(rows.max())
    if max(-low, high) <= MAX_TABULATED:
        whole = rows.astype(np.int16)
        if np.array_equal(whole, rows):
            numbers = range(int(low), int(high) + 1)
            words = np.array([f"{n}{end}" for end in (separator, "\n") for n in numbers], "S")
            index = whole.astype(np.int32) - numbers.start
            index[:, -1] += len(numbers)
            return bytes(words.take(index).tobytes().translate(None, b"\0"))
    return "".join(separator.join(map(repr, row)) + "\n" for row in rows.tolist()).encode()


def _write_npy(file: IO[bytes], blocks: Iterable[Array]) -> None:
    """The header comes last, once the number of rows is known."""
    file.write(bytes(NPY_HEADER_BYTES))
    count = 0
    for rows in blocks:
        file.write(rows.tobytes())
        count += len(rows)
    fields = {"descr": rows.dtype.str, "fortran_order": False, "shape": (count, rows.shape[1])}
    start = npy.magic(1, 0) + (NPY_HEADER_BYTES - 10).to_bytes(2, "little")
    file.seek(0)
    file.write((start + repr(fields).encode()).ljust(NPY_HEADER_BYTES - 1) + b"\n")


def _write_mat(file: IO[bytes], blocks: Iterable[Array], variable: str) -> None:
    scipy = matlab.scipy_io()
    parts, size = [], 0
    for rows in blocks:
        parts.append(rows)
        size += 8 * rows.size
        if size > matlab.MAX_BYTES:
            raise ValueError("the result exceeds a .mat file's 2 GB; write .npy or .f32 instead")
    table = np.concatenate(parts)
    # MATLAB cannot multiply integer matrices, so all that a double holds exactly becomes one.
    exact = table.dtype.kind == "f" or abs(table).max() <= 2**53
    contents = io.BytesIO()
    scipy.savemat(contents, {variable: table.astype(np.float64) if exact else table})
    file.write(contents.getbuffer())


def _to_raw(rows: Array) -> bytes:
    with np.errstate(over="ignore"):
        samples = rows.astype(RAW)
    if not np.isfinite(samples).all() or (
        rows.dtype.kind == "i" and not np.array_equal(samples.astype(np.int64), rows)
    ):
        raise ValueError("the result has values too large for float32; write .npy or text instead")
    return samples.tobytes()


def _format_of(path: str) -> str:
    suffix = Path(path).suffix.lower()
    if suffix in UNWRITABLE:
        raise ValueError(f"cannot write a table as {suffix}; choose .csv, .tsv, .npy, .mat or .f32")
    return "f32" if suffix in RAW_SUFFIXES else suffix[1:] if suffix in (".npy", ".mat") else "text"


def write_rows(path: str, blocks: Iterable[Array], variable: str, format: str | None) -> None:
    """Writes one or more blocks of rows to ``path``, or for ``-`` to standard output."""
    format = format or _format_of(path)
    output: AbstractContextManager[IO[bytes]]
    if path != "-":
        output = atomic_write(path)
    elif format != "text" and sys.stdout.isatty():
        raise ValueError(f"{format} is binary; redirect the output, or name a file with -o")
    else:
        output = nullcontext(sys.stdout.buffer)

    with output as file:
        if format == "mat":
            _write_mat(file, blocks, variable)
        elif format == "npy" and path != "-" and file.seekable():
            _write_npy(file, blocks)
        elif format == "npy":
            with tempfile.TemporaryFile() as spool:
                _write_npy(spool, blocks)
                spool.seek(0)
                copyfileobj(spool, file)
        else:
            separator = "\t" if path.lower().endswith(".tsv") else ","
            for rows in blocks:
                file.write(_to_raw(rows) if format == "f32" else _spell(rows, separator))
                file.flush()
