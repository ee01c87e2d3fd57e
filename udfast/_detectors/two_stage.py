"""Exact ML and soft output for a Kronecker product whose outer factor is orthogonal.

Undoing the outer factor leaves one noisy word of the inner code in each block. Their noises are
independent as long as each inner chip has the same variance in every block.
"""

from collections.abc import Callable

import numpy as np

from udfast._detectors.base import Chunk, Detector
from udfast._detectors.inputs import unit_chips
from udfast._types import Array, Matrix

OUTLIER = 2.0**30  # amplitudes. Sums with a larger chip would round the other blocks' chips away.


class TwoStageDetector(Detector):
    def __init__(
        self, name: str, outer: Matrix, inner: Detector, whole: Callable[[], Detector | None]
    ) -> None:
        """``whole`` gives a detector, if there is one, for the vectors that do not split."""
        self._name = name
        self._blocks, self._gain = len(outer), float(outer[0] @ outer[0])
        self._inverse = outer.T / self._gain
        self._inner, self._whole = inner, whole
        self.algorithm = f"{inner.algorithm} on each of {self._blocks} Kronecker blocks"
        self.nanoseconds, self.typical_nanoseconds = (
            self._blocks * (each + self._blocks + 100)
            for each in (inner.nanoseconds, inner.typical_nanoseconds)
        )

    def run(self, chunk: Chunk) -> bool:
        splits = np.ones(len(chunk.y), bool)
        if chunk.noise_var is not None:
            variances = chunk.noise_var.reshape(len(chunk.y), self._blocks, -1)
            splits = (variances == variances[:, :1]).all(axis=(1, 2))
        if not splits.all() and self._whole() is None:
            raise ValueError(
                f"{self._name} is too large to decode whole, so noise_var must be the same in "
                f"each of its {self._blocks} blocks of {chunk.y.shape[1] // self._blocks} chips; "
                "for other variances, decode with 'pda' where code.methods lists it"
            )
        if max(float(chunk.y.max()), -float(chunk.y.min())) > OUTLIER * chunk.amplitude:
            splits &= abs(chunk.y).max(axis=1) <= np.float64(OUTLIER * chunk.amplitude)
        if splits.all() or (whole := self._whole()) is None:
            return self._run_blocks(chunk)
        return _run_rows(whole.run, chunk, ~splits) and (
            not splits.any() or _run_rows(self._run_blocks, chunk, splits)
        )

    def _run_blocks(self, chunk: Chunk) -> bool:
        if (y := unit_chips(chunk, 1.0)) is None:
            return False
        words = len(y) * self._blocks
        y = (self._inverse @ y.reshape(len(y), self._blocks, -1)).reshape(words, -1)
        variances = chunk.noise_var
        if variances is not None:
            variances = np.maximum(variances.reshape(words, -1) / self._gain, 5e-324)
        prior = None if chunk.prior is None else chunk.prior.reshape(words, -1)
        out = chunk.out.reshape(words, -1)
        return self._inner.run(chunk._replace(y=y, out=out, noise_var=variances, prior=prior))


def _run_rows(run: Callable[[Chunk], bool], chunk: Chunk, rows: Array) -> bool:
    part = chunk._replace(
        y=chunk.y[rows],
        out=chunk.out[rows],
        noise_var=None if chunk.noise_var is None else chunk.noise_var[rows],
        prior=None if chunk.prior is None else chunk.prior[rows],
    )
    finite = run(part)
    chunk.out[rows] = part.out
    return finite
