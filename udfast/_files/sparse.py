"""Lists of entries: where they come from, and the matrix or the vectors that they stand for."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from udfast._algebra.sparse import SparseRows
from udfast._files.table import (
    Block,
    Entries,
    FileError,
    Reading,
    check_numeric,
    check_shape,
    rows_per_block,
)
from udfast._types import Array


def from_scipy(matrix: Any) -> Entries:
    if len(matrix.shape) != 2:
        raise FileError(f"has the shape {matrix.shape}; save it with two axes")
    check_shape(*matrix.shape)
    check_numeric(matrix.dtype)
    try:
        if hasattr(matrix, "check_format"):  # SciPy's conversions trust the indices
            matrix.check_format(full_check=True)
            if (np.diff(matrix.indptr) < 0).any():  # which it leaves unchecked if it has no entries
                raise ValueError("its index pointers descend")
        rows = matrix.tocsr()
        rows.sum_duplicates()  # in their own type: True + True is True
        listed = rows.tocoo()
    except (ValueError, TypeError) as error:
        raise FileError(f"is damaged: {error}") from error
    return Entries(listed.row, listed.col, listed.data, listed.shape)


def from_triplets(blocks: Iterable[Block], shape: tuple[int, int], count: int) -> Entries:
    """From ``count`` lines of a row, a column (both from 1) and a value, which by default is 1."""
    check_shape(*shape)
    places, values = [np.empty((0, 2), np.int32)], [np.empty(0)]
    for block in blocks:
        place = block.values[:, :2].real.astype(np.float64, copy=False)
        wrong = (place < 1) | (place > shape) | (place != np.floor(place))
        block.refuse(wrong, "the matrix has rows 1 to {} and columns 1 to {}".format(*shape))
        places.append(place.astype(np.int32) - 1)
        has_values = block.values.shape[1] > 2
        values.append(block.values[:, 2].copy() if has_values else np.ones(len(place)))
    rows, columns = np.concatenate(places).T
    check_count(len(rows), count)
    return Entries(rows, columns, np.concatenate(values), shape)


def check_count(found: int, announced: int, unit: str = "entries") -> None:
    if found != announced:
        raise FileError(f"is truncated or damaged: it announces {announced} {unit} but has {found}")


def oriented(entries: Entries, reading: Reading) -> Entries:
    return entries.transposed() if reading.options.columns else entries


def with_fractions_summed(entries: Entries) -> Entries:
    """Fractions at one place may add up to an integer."""
    rows, columns, values, shape = entries
    if values.dtype.kind != "f" or np.array_equal(np.rint(values), values):
        return entries
    places, groups = np.unique(rows.astype(np.int64) * shape[1] + columns, return_inverse=True)
    return Entries(places // shape[1], places % shape[1], np.bincount(groups, values), shape)


def _sums(values: Array, firsts: Array) -> Array:
    if int(abs(values).max()) * int(np.diff(firsts, append=len(values)).max()) < 2**63:
        return np.add.reduceat(values, firsts)
    sums = np.add.reduceat(values.astype(object), firsts)
    if abs(sums).max() >= 2**63:
        raise FileError("has entries at one place whose sum is not below 2**63")
    return sums.astype(np.int64)


def to_sparse_rows(entries: Entries) -> SparseRows:
    """For values that are int64."""
    rows, columns, values, shape = entries
    places = rows.astype(np.int64) * shape[1] + columns
    if (places[1:] <= places[:-1]).any():
        order = np.argsort(places, kind="stable")
        places, values = places[order], values[order]
        firsts = np.flatnonzero(np.diff(places, prepend=-1))
        if len(firsts) < len(places):
            places, values = places[firsts], _sums(values, firsts)
        rows, columns = np.divmod(places, shape[1])
    kept = slice(None) if values.all() else values != 0
    return SparseRows.from_sorted(rows[kept], columns[kept], values[kept], shape)


def to_blocks(entries: Entries) -> Iterator[Block]:
    """Dense vectors, a block at a time."""
    (count, width), order = entries.shape, np.argsort(entries.rows, kind="stable")
    rows, step = entries.rows[order], rows_per_block(8 * width)
    dtype = complex if entries.values.dtype.kind == "c" else float
    for start in range(0, count, step):
        block = np.zeros((min(step, count - start), width), dtype)
        chosen = order[slice(*np.searchsorted(rows, [start, start + step]))]
        places = entries.rows[chosen] - start, entries.columns[chosen]
        np.add.at(block, places, entries.values[chosen])
        yield Block(block, range(start + 1, start + len(block) + 1))
