"""The FDA, exact ML and exact soft output of the recursive codes."""

from functools import partial

from udfast._detectors.base import Chunk, Detector
from udfast._kernels.recursive import METHOD_NUMBERS, Tree

MAX_SHORTCUT_SYMBOLS = 2**16  # a longer batch repays the batch runner
MAX_SHORTCUT_TERMS = 2**24  # of the whole recursion, as the shortcut never polls for Ctrl-C

# The algorithm of each method, and its nanoseconds for each user and for each term of a leaf.
_METHODS = {
    "fda": ("the paper's fast decoding algorithm", 1, 0),
    "ml": ("recursion over counts, after rounding", 20, 0.2),
    "exact": ("recursion over counts", 15, 0.2),
    "maxlog": ("recursion over counts", 10, 0.2),
}


class RecursiveDetector(Detector):
    def __init__(self, tree: Tree, method: str, users: int, leaf_terms: int) -> None:
        """``leaf_terms`` is the number of terms in all the words of all the leaves."""
        self._tree, self._method = tree, METHOD_NUMBERS[method]
        self.algorithm, each_user, each_term = _METHODS[method]
        self.nanoseconds = each_user * users + each_term * leaf_terms
        max_rows = MAX_SHORTCUT_SYMBOLS // users
        if method == "ml":
            max_rows = min(max_rows, MAX_SHORTCUT_TERMS // (users**2 + leaf_terms))
        if method in ("fda", "ml"):
            self.shortcut = partial(tree.shortcut, self._method, max_rows)

    def run(self, chunk: Chunk) -> bool:
        return self._tree.run(self._method, *chunk)
