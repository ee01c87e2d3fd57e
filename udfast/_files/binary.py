"""Streams tables out of .npy files and raw samples."""

import io
import math
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from tokenize import TokenError
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from udfast._files.table import BLOCK_BYTES, Block, FileError, check_real, rows_per_block

RAW = np.dtype("<f4")


@contextmanager
def seekable(stream: IO[bytes]) -> Iterator[IO[bytes]]:
    """The rest of ``stream``, by way of a temporary file if it is a pipe."""
    if stream.seekable():
        yield stream
        return
    with tempfile.TemporaryFile() as spool:
        shutil.copyfileobj(stream, spool)
        spool.seek(0)
        yield spool


def _check_size(found: int, expected: int) -> None:
    if found < expected:
        raise FileError(f"is truncated: it has {found} of its {expected} bytes of data")
    if found > expected:
        raise FileError("has more data after its array; save one array to a file")


def _stored_rows(
    stream: IO[bytes], dtype: np.dtype[Any], count: int, width: int
) -> Iterator[Block]:
    row_bytes = width * dtype.itemsize
    step = rows_per_block(8 * width)
    for start in range(0, count, step):
        rows = min(step, count - start)
        data = stream.read(rows * row_bytes)
        if len(data) < rows * row_bytes:
            _check_size(start * row_bytes + len(data), count * row_bytes)
        values = np.frombuffer(data, dtype).reshape(rows, width)
        yield Block(values, range(start + 1, start + rows + 1))
    _check_size(len(stream.read(1)), 0)


def _stored_columns(
    stream: IO[bytes], dtype: np.dtype[Any], count: int, width: int
) -> Iterator[Block]:
    """The ``count`` columns of a table that is stored as ``width`` rows."""
    with seekable(stream) as file:
        origin = file.tell()
        _check_size(file.seek(0, io.SEEK_END) - origin, count * width * dtype.itemsize)
        step = rows_per_block(8 * width)
        for start in range(0, count, step):
            values = np.empty((min(step, count - start), width), dtype)
            for row in range(width):
                file.seek(origin + (row * count + start) * dtype.itemsize)
                values[:, row] = np.frombuffer(file.read(len(values) * dtype.itemsize), dtype)
            yield Block(values, range(start + 1, start + len(values) + 1))


def transposed(blocks: Iterable[Block]) -> Iterator[Block]:
    """The columns of a streamed table. It waits in a temporary file, not in memory."""
    with tempfile.TemporaryFile() as spool:
        rows = columns = 0
        for block in blocks:
            spool.write(block.values.astype(np.float64).tobytes())
            rows, columns = rows + len(block.values), block.values.shape[1]
        spool.seek(0)
        yield from _stored_columns(spool, np.dtype(np.float64), columns, rows)


def _npy_header(stream: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    try:
        old = npy.read_magic(stream) == (1, 0)
        header = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(stream)
    except (ValueError, TypeError, SyntaxError, TokenError) as error:
        raise FileError(f"is truncated, or not a .npy file ({error!s:.80})") from error
    if any(length < 0 for length in header[0]):
        raise FileError(f"is damaged: its header gives the shape {header[0]}")
    return header


def read_npy(stream: IO[bytes], columns: bool) -> Iterator[Block]:
    shape, fortran, dtype = _npy_header(stream)
    if dtype.hasobject:
        raise FileError(
            "holds pickled Python objects, which are never loaded; save a plain numeric array"
        )
    check_real(dtype)
    if len(shape) > 2 and (fortran or columns):
        raise FileError(f"has the shape {shape}, stored by columns; save it with two axes")
    if len(shape) < 2:
        shape, columns = (1, math.prod(shape)), False
    count, width = math.prod(shape[:-1]), shape[-1]
    if columns:
        count, width = width, count
    if stream.seekable():  # a truncated file then fails before anything is written
        origin = stream.tell()
        _check_size(stream.seek(0, io.SEEK_END) - origin, count * width * dtype.itemsize)
        stream.seek(origin)
    if width:
        yield from (_stored_rows if fortran == columns else _stored_columns)(
            stream, dtype, count, width
        )


def _check_whole_rows(size: int, width: int) -> None:
    if size % (RAW.itemsize * width):
        raise FileError(
            f"is truncated, or for another code: its {size} bytes are not a whole number of "
            f"rows of {width} float32 values ({RAW.itemsize * width} bytes each)"
        )


def read_raw(stream: io.BufferedReader, width: int, columns: bool) -> Iterator[Block]:
    """Rows of float32, each passed on as soon as it has arrived."""
    row_bytes = RAW.itemsize * width
    if columns or stream.seekable():
        with seekable(stream) as file:
            origin = file.tell()
            size = file.seek(0, io.SEEK_END) - origin
            file.seek(origin)
            _check_whole_rows(size, width)
            read = _stored_columns if columns else _stored_rows
            yield from read(file, RAW, size // row_bytes, width)
        return
    pending, done = b"", 0
    while data := stream.read1(BLOCK_BYTES):
        pending += data
        if rows := len(pending) // row_bytes:
            values = np.frombuffer(pending, RAW, rows * width).reshape(rows, width)
            yield Block(values, range(done + 1, done + rows + 1))
            pending, done = pending[rows * row_bytes :], done + rows
    _check_whole_rows(done * row_bytes + len(pending), width)
