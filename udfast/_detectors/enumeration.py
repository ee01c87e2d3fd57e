"""Exact soft output for any small matrix, from the cost of every word."""

import numpy as np

from udfast._backend import simd_kernel
from udfast._detectors.base import Chunk, Detector
from udfast._detectors.inputs import quotient, unit_chips
from udfast._types import Floats

MAX_USERS = 24
MAX_WEIGHT = 1e200


class EnumeratingDetector(Detector):
    algorithm = "enumeration of all words"

    def __init__(self, signatures: Floats, method: str) -> None:
        self._signatures, self._exact = signatures, method == "exact"
        self._llr = simd_kernel("enumeration").llr
        users, chips = signatures.shape
        self.nanoseconds = (chips + 8) * (2**users + 100)

    def run(self, chunk: Chunk) -> bool:
        if (y := unit_chips(chunk, chunk.amplitude)) is None:
            return False
        assert chunk.noise_var is not None
        weights = quotient(chunk.amplitude**2 / 2, chunk.noise_var, MAX_WEIGHT)
        priors = np.zeros_like(chunk.out) if chunk.prior is None else chunk.prior.copy(order="C")
        self._llr(self._signatures, y, weights, priors, self._exact, chunk.out, chunk.poll)
        return True
