"""Exact ML for a matrix of no known form."""

import numpy as np

from udfast._detectors.base import Chunk, Detector
from udfast._detectors.inputs import quotient, unit_chips
from udfast._kernels import sphere_search
from udfast._types import Floats

MAX_WEIGHT = 1e200  # times any squared error, it stays finite


def _relative_weights(noise_var: Floats) -> Floats:
    """Inverse variances, scaled in each row so that the median of the unerased chips is 1."""
    unerased = np.isfinite(noise_var).sum(axis=1, keepdims=True)
    median = np.take_along_axis(np.sort(noise_var, axis=1), (unerased - 1) // 2, axis=1)
    return quotient(np.where(unerased, median, 1), noise_var, MAX_WEIGHT)


class SphereDetector(Detector):
    algorithm = "sphere search"

    def __init__(self, signatures: Floats) -> None:
        self._signatures = signatures
        self._entry_energy = np.mean(signatures[signatures != 0] ** 2) if signatures.any() else 1
        users, chips = signatures.shape
        self.nanoseconds = 10 * (chips + users) * 2 ** min(users / 3, 16)

    def run(self, chunk: Chunk) -> bool:
        if (y := unit_chips(chunk, chunk.amplitude)) is None:
            return False
        weights = np.ones_like(y) if chunk.noise_var is None else _relative_weights(chunk.noise_var)
        weights /= self._entry_energy
        sphere_search.decode(self._signatures, y, weights, chunk.out, chunk.poll)
        return True
