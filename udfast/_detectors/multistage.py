"""The multistage detector of the twin-tree codes."""

from udfast._backend import simd_kernel
from udfast._detectors.base import Chunk, Detector


class MultistageDetector(Detector):
    algorithm = "successive cancellation"

    def __init__(self, chips: int) -> None:
        self._decode = simd_kernel("multistage").decode
        self.nanoseconds = 2 * chips

    def run(self, chunk: Chunk) -> bool:
        return bool(self._decode(chunk.y, chunk.amplitude, chunk.out))
