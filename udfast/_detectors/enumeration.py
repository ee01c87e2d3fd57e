"""Exact soft output for any small matrix, from the cost of every word."""

import numpy as np

from udfast._backend import simd_kernel
from udfast._detectors.base import Chunk, Detector
from udfast._kernels import exact_enumeration
from udfast._types import Floats

MAX_USERS = 24


def nanoseconds(chips: int, users: int) -> float:
    return float(0.3 * (chips + 8) * (2**users + 300))


class EnumeratingDetector(Detector):
    algorithm = "enumeration of all words"

    def __init__(self, signatures: Floats, method: str) -> None:
        self._signatures, self._soft = signatures, method == "exact"
        self._llr = simd_kernel("enumeration").llr
        self.nanoseconds = nanoseconds(*reversed(signatures.shape))

    def run(self, chunk: Chunk) -> bool:
        if not np.isfinite(chunk.y).all():
            return False
        assert chunk.noise_var is not None
        priors = np.broadcast_to(0.0, chunk.out.shape) if chunk.prior is None else chunk.prior
        y, variances = chunk.y.astype(np.float64, copy=False), chunk.noise_var
        columns, options = self._signatures, (chunk.amplitude, self._soft)
        for row in self._llr(columns, y, variances, priors, *options, chunk.out, chunk.poll):
            exact_enumeration.llr(
                columns, y[row], variances[row], priors[row], *options, chunk.out[row], chunk.poll
            )
        return True
