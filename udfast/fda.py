"""The paper's fast decoding algorithm (FDA), compiled, one step at a time.

``Code.decode`` makes the same decisions far faster; these functions are for reading beside the
paper. docs/fda.md lists the corrections. The amplitude is 1, and a chip that lies exactly on a
threshold counts as above it.

The sub-decoders take the four chips y of the 4x8 code. Their other arguments and their results
count -1s: n in the word, n_l among users 1-4 and n_r among users 6-8; m1 among users 1 and 2; and
m11, m3, m2, k1, k3, k2 at users 1, 3, 4, 6, 7, 8.
"""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from udfast import _checks
from udfast._code import Code, structure_of
from udfast._families.recursive import RecursiveStructure
from udfast._kernels import fda_steps
from udfast._types import Floats, Symbols

__all__ = [
    "count_comparisons",
    "decode",
    "left_decoder",
    "lr_decoder",
    "quantize",
    "right_decoder",
    "sub_decoder",
]

_MAX_POINT = 2**28


def quantize(y: float, low: int, high: int, step: int = 2) -> int:
    """Q: the nearest to y of ``low, low + step, ..., high``.

    >>> quantize(2.7, -8, 8), quantize(1.0, -8, 8), quantize(-99, -1, 1, step=1)
    (2, 2, -1)
    """
    value = _checks.finite("y", y)
    if value.ndim:
        raise ValueError(f"y must be a single number, but has shape {value.shape}")
    low = _checks.whole_number("low", low, -_MAX_POINT, _MAX_POINT)
    high = _checks.whole_number("high", high, low, _MAX_POINT)
    step = _checks.whole_number("step", step, 1, _MAX_POINT)
    if (high - low) % step:
        raise ValueError(f"steps of {step} do not lead from {low} to {high}")
    return fda_steps.quantize(float(value), low, high, step)


def right_decoder(y: ArrayLike, n_r: int, m1: int, m2: int) -> tuple[int, int, int]:
    """rightDecoder: ``(k1, k2, k3)``, when users 1-4 are known and n_r is 1 or 2."""
    y3, _ = _last_two_chips(y)
    return fda_steps.right_decoder(
        y3,
        _checks.whole_number("n_r", n_r, 1, 2),
        _checks.whole_number("m1", m1, 0, 2),
        _checks.whole_number("m2", m2, 0, 1),
    )


def left_decoder(y: ArrayLike, n_l: int, k1: int, k2: int) -> tuple[int, int, int, int]:
    """leftDecoder: ``(m1, m2, m3, m11)``, when users 6-8 are known and n_l is 1, 2 or 3."""
    return fda_steps.left_decoder(
        *_last_two_chips(y),
        _checks.whole_number("n_l", n_l, 1, 3),
        _checks.whole_number("k1", k1, 0, 1),
        _checks.whole_number("k2", k2, 0, 1),
    )


def lr_decoder(y: ArrayLike, n_l: int, n_r: int) -> tuple[int, int, int, int, int, int, int]:
    """lrDecoder: ``(m1, m2, m3, m11, k1, k2, k3)``, when n_l is 1, 2 or 3 and n_r is 1 or 2."""
    return fda_steps.lr_decoder(
        *_last_two_chips(y),
        _checks.whole_number("n_l", n_l, 1, 3),
        _checks.whole_number("n_r", n_r, 1, 2),
    )


def sub_decoder(y: ArrayLike, n: int, n_l: int, n_r: int) -> Symbols:
    """subDecoder: the eight symbols, given their counts.

    >>> sub_decoder([2, 1, 1, 0], n=3, n_l=1, n_r=1).tolist()
    [1, 1, -1, 1, -1, 1, -1, 1]
    """
    n_l, n_r = _checks.whole_number("n_l", n_l, 0, 4), _checks.whole_number("n_r", n_r, 0, 3)
    n = _checks.whole_number("n", n, n_l + n_r, n_l + n_r + 1)
    x = np.empty(8, dtype=np.int8)
    fda_steps.sub_decoder(*_last_two_chips(y), n, n_l, n_r, x)
    return x


def decode(code: Code, y: ArrayLike) -> Symbols:
    """The whole recursive FDA, step by step, for a code from ``ternary`` or ``mashayekhi``."""
    return _step_through(code, y)[0]


def count_comparisons(code: Code, y: ArrayLike) -> NDArray[np.int64]:
    """The comparisons that ``decode`` makes on each vector of y.

    Q is charged as a scan from the nearer end of its constellation: one comparison for each point
    up to and including its result. Each test of y4 against a threshold costs one. Tests on counts
    are free, and so is a subtree whose users are all +1 or all -1.
    """
    return _step_through(code, y)[1]


def _step_through(code: Code, y: ArrayLike) -> tuple[Symbols, NDArray[np.int64]]:
    if not isinstance(code, Code):
        raise TypeError(f"code must be a udfast.Code, not {type(code).__name__}")
    structure = structure_of(code)
    if not (isinstance(structure, RecursiveStructure) and structure.has_paper_fda):
        raise ValueError(f"the FDA's steps serve ternary and mashayekhi codes, not {code.name}")
    chips = _checks.last_axis("y", _checks.finite("y", y), code.chips, "chips")
    batch, count = chips.shape[:-1], math.prod(chips.shape[:-1])
    rows: Floats = chips.reshape(count, code.chips)
    x, comparisons = np.empty((count, code.users), np.int8), np.empty(count, np.int64)
    step = 2**20 // code.chips  # lets Ctrl-C through
    for start in range(0, count, step):
        part = slice(start, start + step)
        fda_steps.decode(rows[part], x[part], comparisons[part])
    return x.reshape(*batch, code.users), comparisons.reshape(batch)


def _last_two_chips(y: ArrayLike) -> tuple[float, float]:
    chips = _checks.finite("y", y)
    if chips.shape != (4,):
        raise ValueError(f"y must be the 4 chips of one vector, but has shape {chips.shape}")
    return float(chips[2]), float(chips[3])
