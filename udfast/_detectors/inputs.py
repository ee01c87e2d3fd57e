"""Puts received chips into the forms that the general kernels take."""

import numpy as np

from udfast._detectors.base import Chunk
from udfast._types import Floats


def unit_chips(chunk: Chunk, unit: Floats | float, limit: float = 1e300) -> Floats | None:
    """y in this unit, saturated at +-``limit``; or None if y is not finite."""
    if not np.isfinite(chunk.y).all():
        return None
    with np.errstate(over="ignore", under="ignore"):
        y: Floats = np.divide(chunk.y, unit, dtype=np.float64)
    return y.clip(-limit, limit, out=y)


def quotient(top: Floats | float, bottom: Floats | float, high: float) -> Floats:
    """``top / bottom`` in C order, saturated at ``high``."""
    with np.errstate(over="ignore", under="ignore"):
        return np.ascontiguousarray(np.minimum(np.divide(top, bottom), high))
