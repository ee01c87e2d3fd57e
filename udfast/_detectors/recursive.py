"""The FDA, exact ML and exact soft output of the recursive codes."""

from functools import partial

from udfast._detectors.base import CHUNK_NANOSECONDS, Chunk, Detector
from udfast._kernels.recursive import METHOD_NUMBERS, Tree

MAX_SHORTCUT_SYMBOLS = 2**16  # a longer batch repays the batch runner


class RecursiveDetector(Detector):
    def __init__(self, tree: Tree, method: str, users: int, leaf_steps: int) -> None:
        """``leaf_steps`` is the number of terms in all the words of all the leaves."""
        self._tree, self._method = tree, METHOD_NUMBERS[method]
        min_sum = 0.2 * (users**2 + leaf_steps)
        costs = {"fda": users, "ml": min_sum, "exact": 10 * min_sum, "maxlog": 3 * min_sum}
        self.nanoseconds = costs[method]
        if method in ("fda", "ml"):
            max_rows = min(MAX_SHORTCUT_SYMBOLS // users, int(CHUNK_NANOSECONDS / self.nanoseconds))
            self.shortcut = partial(tree.shortcut, self._method, max_rows)

    def run(self, chunk: Chunk) -> bool:
        return self._tree.run(
            self._method, chunk.y, chunk.out, chunk.amplitude, chunk.noise_var, chunk.prior
        )
