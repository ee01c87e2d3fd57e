"""Exact ML for a matrix of no known form."""

import numpy as np

from udfast._detectors.base import Chunk, Detector
from udfast._detectors.inputs import quotient, unit_chips
from udfast._kernels import sphere_search
from udfast._types import Floats

MAX_CHIP = 1e200  # well below where the kernel saturates
MAX_WEIGHT = 1e200  # times any squared error, it stays finite
DECISIVE_BITS = 200  # a chip this much more reliable than the next outweighs all that follow
OUTLIER = 50  # times the median of the squared entries


def _narrow_gaps(noise_var: Floats) -> Floats:
    """Variances that rank words in the same way, but whose ratios fit in float64."""
    order = np.argsort(noise_var, axis=1)
    mantissas, exponents = np.frexp(np.take_along_axis(noise_var, order, axis=1))
    gaps = np.diff(exponents, axis=1, prepend=exponents[:, :1]).clip(0, DECISIVE_BITS)
    narrowed = np.empty(noise_var.shape)
    places = np.minimum(gaps.cumsum(axis=1, dtype=np.int32) - 1000, 1000)
    np.put_along_axis(narrowed, order, np.ldexp(mantissas, places), axis=1)
    return narrowed


def _relative_weights(noise_var: Floats) -> Floats:
    """Inverse variances, scaled in each row so that the median of the unerased chips is 1."""
    is_finite = np.isfinite(noise_var)
    if noise_var.min() < noise_var.max(where=is_finite, initial=0) / 2.0**DECISIVE_BITS:
        noise_var = _narrow_gaps(noise_var)
    unerased = is_finite.sum(axis=1, keepdims=True)
    median = np.take_along_axis(np.sort(noise_var, axis=1), (unerased - 1) // 2, axis=1)
    return quotient(np.where(unerased, median, 1), noise_var, MAX_WEIGHT)


def _entry_energy(signatures: Floats) -> float:
    """The typical squared entry, which sets the search's pace, without strong users or chips."""
    squares = signatures[signatures != 0] ** 2
    if not len(squares):
        return 1.0
    typical = np.sort(squares)[(len(squares) - 1) // 2]
    return float(squares[squares <= OUTLIER * typical].mean())


def typical_nanoseconds(chips: int, users: int) -> float:
    """Fitted to random and structured matrices of 6 to 48 users, at noise of sigma 1."""
    return float(30 * (chips + users) * 2 ** (users / 6))


class SphereDetector(Detector):
    algorithm = "sphere search"

    def __init__(self, signatures: Floats) -> None:
        self._signatures, self._entry_energy = signatures, _entry_energy(signatures)
        users, chips = signatures.shape
        self.nanoseconds = 10 * (chips + users) * 2 ** min(users / 3, 16)  # under heavy noise
        self.typical_nanoseconds = typical_nanoseconds(chips, users)

    def run(self, chunk: Chunk) -> bool:
        if (y := unit_chips(chunk, chunk.amplitude, MAX_CHIP)) is None:
            return False
        weights = np.ones_like(y) if chunk.noise_var is None else _relative_weights(chunk.noise_var)
        weights /= self._entry_energy
        sphere_search.decode(self._signatures, y, weights, chunk.out, chunk.poll)
        return True
