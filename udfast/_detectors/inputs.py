"""Puts received chips into the forms that the general kernels take."""

import numpy as np

from udfast._detectors.base import Chunk
from udfast._types import Floats


def unit_chips(chunk: Chunk, unit: Floats | float, limit: float = 1e300) -> Floats | None:
    """y in this unit, and within +-``limit``; or None if y is not finite."""
    if not np.isfinite(chunk.y).all():
        return None
    with np.errstate(over="ignore", under="ignore", divide="ignore"):
        y: Floats = np.divide(chunk.y, unit, dtype=np.float64)
        if y.size and max(y.max(), -y.min()) > limit:
            # A vector's huge chips shrink together: clipping would lose their ratios.
            bits = np.log2(abs(chunk.y), dtype=np.float64) - np.log2(unit) - np.log2(limit)
            shift = np.ceil(bits.max(axis=1, keepdims=True).clip(0)).astype(np.int32)
            shrunk, huge = np.ldexp(chunk.y, -shift, dtype=np.float64) / unit, np.cbrt(limit)
            y = np.where(abs(shrunk) > huge, shrunk, y.clip(-huge, huge))
    return y


def quotient(top: Floats | float, bottom: Floats | float, high: float) -> Floats:
    """``top / bottom`` in C order, saturated at ``high``."""
    with np.errstate(over="ignore", under="ignore"):
        return np.ascontiguousarray(np.minimum(np.divide(top, bottom), high))
