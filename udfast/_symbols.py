"""Bits and symbols: bit 0 is +1, and bit 1 is -1."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from udfast import _checks
from udfast._types import Array, Symbols


def check_symbols(x: ArrayLike) -> Array:
    """``x`` as an array, once it is known to hold only +1 and -1."""
    array = _checks.real_array("x", x)
    remedy = "convert bits with udfast.to_symbols"
    if array.dtype.kind == "b":
        raise TypeError(f"x holds booleans, but symbols are +1 or -1; {remedy}")
    wrong = abs(array) != 1
    if wrong.any():
        raise ValueError(
            f"{_checks.first_entry('x', array, wrong)}, but symbols are +1 or -1; {remedy}"
        )
    return array


def to_symbols(bits: ArrayLike) -> Symbols:
    """Maps bit 0 to +1 and bit 1 to -1, as int8.

    >>> to_symbols([0, 1, 1]).tolist()
    [1, -1, -1]
    """
    array = _checks.real_array("bits", bits)
    wrong = (array != 0) & (array != 1)
    if wrong.any():
        raise ValueError(
            f"{_checks.first_entry('bits', array, wrong)}, but bits are 0 or 1; "
            "udfast.to_bits converts the other way"
        )
    return np.asarray(1 - 2 * array.astype(np.int8), dtype=np.int8)


def to_bits(x: ArrayLike) -> NDArray[np.int8]:
    """Maps +1 to bit 0 and -1 to bit 1, as int8.

    >>> to_bits([1, -1, -1]).tolist()
    [0, 1, 1]
    """
    return np.asarray(check_symbols(x) < 0, dtype=np.int8)
