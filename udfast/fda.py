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
from udfast._detectors.batch import run_chunks
from udfast._families.recursive import RecursiveStructure
from udfast._kernels import fda_steps
from udfast._types import Floats, Symbols
from udfast._work.workers import Poll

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
    """The paper's Q: the nearest to y of ``low, low + step, ..., high``.

    Parameters
    ----------
    y : float
        The value.
    low, high : int
        The first and the last point.
    step : int
        The distance between two points.

    Returns
    -------
    int
        The nearest point; of two, the greater.

    Examples
    --------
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
    """The paper's rightDecoder, which decides users 6-8 when users 1-4 are known.

    Parameters
    ----------
    y : (4,) array
        The chips of one vector of the 4x8 code.
    n_r : int
        The number of -1s among users 6-8: 1 or 2.
    m1, m2 : int
        The number of -1s among users 1 and 2, and at user 4.

    Returns
    -------
    (k1, k2, k3)
        1 where user 6, 8 or 7 sends -1, and else 0.

    Examples
    --------
    >>> right_decoder([6, 3, -1, 2], n_r=1, m1=0, m2=0)
    (1, 0, 0)
    """
    y3, _ = _last_two_chips(y)
    return fda_steps.right_decoder(
        y3,
        _checks.whole_number("n_r", n_r, 1, 2),
        _checks.whole_number("m1", m1, 0, 2),
        _checks.whole_number("m2", m2, 0, 1),
    )


def left_decoder(y: ArrayLike, n_l: int, k1: int, k2: int) -> tuple[int, int, int, int]:
    """The paper's leftDecoder, which decides users 1-4 when users 6-8 are known.

    Parameters
    ----------
    y : (4,) array
        The chips of one vector of the 4x8 code.
    n_l : int
        The number of -1s among users 1-4: 1, 2 or 3.
    k1, k2 : int
        1 where user 6 or 8 sends -1, and else 0.

    Returns
    -------
    (m1, m2, m3, m11)
        The number of -1s among users 1 and 2, and at users 4, 3 and 1.

    Examples
    --------
    >>> left_decoder([6, -1, -1, -2], n_l=1, k1=0, k2=0)
    (1, 0, 0, 1)
    """
    return fda_steps.left_decoder(
        *_last_two_chips(y),
        _checks.whole_number("n_l", n_l, 1, 3),
        _checks.whole_number("k1", k1, 0, 1),
        _checks.whole_number("k2", k2, 0, 1),
    )


def lr_decoder(y: ArrayLike, n_l: int, n_r: int) -> tuple[int, int, int, int, int, int, int]:
    """The paper's lrDecoder, which decides both sides when neither is all +1 or all -1.

    Parameters
    ----------
    y : (4,) array
        The chips of one vector of the 4x8 code.
    n_l, n_r : int
        The number of -1s among users 1-4 (1, 2 or 3), and among users 6-8 (1 or 2).

    Returns
    -------
    (m1, m2, m3, m11, k1, k2, k3)
        The results of ``left_decoder``, then those of ``right_decoder``.

    Examples
    --------
    >>> lr_decoder([2, 1, 1, 0], n_l=1, n_r=1)
    (0, 0, 1, 0, 0, 0, 1)
    """
    return fda_steps.lr_decoder(
        *_last_two_chips(y),
        _checks.whole_number("n_l", n_l, 1, 3),
        _checks.whole_number("n_r", n_r, 1, 2),
    )


def sub_decoder(y: ArrayLike, n: int, n_l: int, n_r: int) -> Symbols:
    """The paper's subDecoder, which decides the eight symbols, given their counts.

    Parameters
    ----------
    y : (4,) array
        The chips of one vector of the 4x8 code.
    n, n_l, n_r : int
        The number of -1s in the word, among users 1-4, and among users 6-8.

    Returns
    -------
    (8,) int8 array
        The symbols.

    Examples
    --------
    >>> sub_decoder([2, 1, 1, 0], n=3, n_l=1, n_r=1).tolist()
    [1, 1, -1, 1, -1, 1, -1, 1]
    """
    n_l, n_r = _checks.whole_number("n_l", n_l, 0, 4), _checks.whole_number("n_r", n_r, 0, 3)
    n = _checks.whole_number("n", n, n_l + n_r, n_l + n_r + 1)
    x = np.empty(8, dtype=np.int8)
    fda_steps.sub_decoder(*_last_two_chips(y), n, n_l, n_r, x)
    return x


def decode(code: Code, y: ArrayLike) -> Symbols:
    """The whole recursive FDA, step by step.

    Parameters
    ----------
    code : Code
        From ``ternary`` or ``mashayekhi``.
    y : (..., chips) array
        Received chips, at amplitude 1.

    Returns
    -------
    (..., users) int8 array
        The symbols that ``code.decode(y)`` gives.

    Examples
    --------
    >>> from udfast import ternary
    >>> decode(ternary(1), [-0.8, 2.3]).tolist()
    [1, -1, -1]
    """
    return _step_through(code, y)[0]


def count_comparisons(code: Code, y: ArrayLike) -> NDArray[np.int64]:
    """The comparisons that ``decode`` makes on each vector of y.

    Q is charged as a scan from the nearer end of its constellation: one comparison for each point
    up to and including its result. Each test of y4 against a threshold costs one. Tests on counts
    are free, and so is a subtree whose users are all +1 or all -1.

    Parameters
    ----------
    code : Code
        From ``ternary`` or ``mashayekhi``.
    y : (..., chips) array
        Received chips, at amplitude 1.

    Returns
    -------
    (...) int64 array
        One count for each vector.

    Examples
    --------
    >>> from udfast import ternary
    >>> count_comparisons(ternary(1), [[3, 0], [-1, 2]]).tolist()
    [1, 3]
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

    def run_chunk(span: range, poll: Poll) -> None:
        part = slice(span.start, span.stop)
        fda_steps.decode(rows[part], x[part], comparisons[part])

    run_chunks(run_chunk, count, 2**20 // code.chips + 1)
    return x.reshape(*batch, code.users), comparisons.reshape(batch)


def _last_two_chips(y: ArrayLike) -> tuple[float, float]:
    chips = _checks.finite("y", y)
    if chips.shape != (4,):
        raise ValueError(f"y must be the 4 chips of one vector, but has shape {chips.shape}")
    return float(chips[2]), float(chips[3])
