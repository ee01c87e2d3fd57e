"""Puts matrices and received chips into the forms that the general kernels take."""

from typing import NamedTuple

import numpy as np

from udfast._detectors.base import Chunk
from udfast._types import Array, Floats


class Nonzeros(NamedTuple):
    """Row i holds ``entries[starts[i]:starts[i + 1]]``, at those ``places``, which ascend."""

    starts: Array
    places: Array
    entries: Array


def nonzeros(matrix: Array) -> Nonzeros:
    rows, places = np.nonzero(matrix)
    starts = np.searchsorted(rows, np.arange(len(matrix) + 1))
    return Nonzeros(starts.astype(np.int64), places.astype(np.int64), matrix[rows, places])


def unit_chips(chunk: Chunk, limit: float = 1e300) -> Floats | None:
    """y at amplitude 1, saturated at +-``limit``; or None if y is not finite."""
    if not np.isfinite(chunk.y).all():
        return None
    with np.errstate(over="ignore", under="ignore"):
        y: Floats = np.divide(chunk.y, chunk.amplitude, dtype=np.float64)
    return y.clip(-limit, limit, out=y)


def quotient(top: Floats | float, bottom: Floats | float, high: float) -> Floats:
    """``top / bottom`` in C order, saturated at ``high``."""
    with np.errstate(over="ignore", under="ignore"):
        return np.ascontiguousarray(np.minimum(np.divide(top, bottom), high))
