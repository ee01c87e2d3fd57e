"""Reads and writes an array of any layout as a flat run of rows, a chunk at a time."""

import itertools
import math

import numpy as np
from numpy.lib.stride_tricks import as_strided

from udfast._checks import to_float64
from udfast._types import Array, Floats


def _merge_leading_axes(array: Array) -> Array:
    """A two-dimensional view where the strides allow one; otherwise the array itself."""
    if array.ndim == 2:
        return array
    if array.ndim == 1:
        return array[None]
    axes = [(n, step) for n, step in zip(array.shape[:-1], array.strides, strict=False) if n != 1]
    if any(outer != n * step for (_, outer), (n, step) in itertools.pairwise(axes)):
        return array
    shape = (math.prod(array.shape[:-1]), array.shape[-1])
    return as_strided(array, shape, (axes[-1][1] if axes else 0, array.strides[-1]))


class Rows:
    def __init__(self, array: Array) -> None:
        self._array = _merge_leading_axes(array)
        self.is_contiguous = self._array.flags.c_contiguous and self._array.flags.aligned

    def _index(self, span: range) -> slice | tuple[Array, ...]:
        if self._array.ndim == 2:
            return slice(span.start, span.stop)
        return np.unravel_index(np.arange(span.start, span.stop), self._array.shape[:-1])

    def __getitem__(self, span: range) -> Array:
        return self._array[self._index(span)]

    def __setitem__(self, span: range, rows: Array) -> None:
        self._array[self._index(span)] = rows

    def received(self, span: range) -> Array:
        """C-ordered float32 or float64 rows, never rounded to fewer bits than they have."""
        rows = self[span]
        if rows.dtype.kind == "f" and rows.dtype.itemsize <= 8:
            dtype = np.float64 if rows.dtype.itemsize == 8 else np.float32
            in_place = self.is_contiguous and rows.dtype == dtype
            return rows if in_place else np.array(rows, dtype=dtype, order="C")
        return to_float64(rows)

    def doubles(self, span: range) -> Floats:
        """float64 rows of any strides."""
        rows = self[span]
        return rows if rows.dtype == np.float64 and rows.flags.aligned else to_float64(rows)
