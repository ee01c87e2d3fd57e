"""The decoder that a parity-peeling proof yields: exact without noise, and rounding with it."""

import numpy as np

from udfast._algebra.peeling import Step
from udfast._algebra.sparse import SparseRows
from udfast._backend import simd_kernel
from udfast._detectors.base import Chunk, Detector
from udfast._types import Matrix


class PeelDetector(Detector):
    algorithm = "parity peeling"

    def __init__(self, matrix: Matrix, steps: list[Step]) -> None:
        users, exponents, chips, weights = zip(*steps, strict=True)
        residue = np.uint16 if max(exponents) < 16 else np.uint64
        signatures = SparseRows.from_dense(matrix.T[list(users)])
        self._tables = (
            matrix.sum(axis=1),
            np.array([abs(row).sum() for row in matrix], np.float64),
            np.array(users, np.int64),
            np.array(exponents, np.int64),
            np.cumsum([0, *map(len, chips)], dtype=np.int64),
            np.concatenate(chips),
            np.concatenate(weights).astype(residue),
            signatures.starts,
            signatures.places,
            (-signatures.entries).astype(residue),
        )
        self._decode = simd_kernel("peel").decode
        self.nanoseconds = len(signatures.entries) + sum(map(len, chips))

    def run(self, chunk: Chunk) -> bool:
        return bool(self._decode(chunk.y, chunk.amplitude, chunk.out, *self._tables))
