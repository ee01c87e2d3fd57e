"""The structure of a recursive code: a seed, and the depth of the tree above it."""

from functools import cached_property

import numpy as np

from udfast._backend import backend
from udfast._detectors.base import LLR_METHODS, Detector
from udfast._detectors.recursive import RecursiveDetector
from udfast._families.structure import Recipe, Structure
from udfast._kernels.recursive import LIMITS, Tree, count_recursions, paper_seed
from udfast._types import Array, Floats, Matrix

MAX_SEED_USERS, MAX_CHIPS, MAX_USERS = LIMITS
MAX_LEVEL = MAX_CHIPS.bit_length() - 1
PAPER_SEED = paper_seed()
SINGLE_USER = np.ones((1, 1), dtype=np.int8)


class RecursiveStructure(Structure):
    """``seed`` is int8, admissible, UD, and not itself the result of a recursion."""

    def __init__(self, seed: Array, depth: int, family: str | None = None) -> None:
        self.seed, self.depth = seed, depth
        chips, users = len(seed) << depth, ((seed.shape[1] + 1) << depth) - 1
        if np.array_equal(seed, PAPER_SEED):
            family = "ternary"
        elif np.array_equal(seed, SINGLE_USER) and depth and family is None:
            family = "mashayekhi" if depth > 1 else "ternary"
        self.has_paper_fda = family is not None  # whether udfast.fda can decode it
        if family is None:
            name, recipe = f"{chips}x{users} recursive", Recipe("recursive", (seed.tolist(), depth))
        else:
            level = chips.bit_length() - 1
            name, recipe = f"{family}:{level}", Recipe(family, (level,))
        super().__init__(name, (chips, users), self._grow, recipe)

    def _grow(self) -> Array:
        matrix = self.seed
        for _ in range(self.depth):
            chips, users = matrix.shape
            grown = np.zeros((2 * chips, 2 * users + 1), dtype=np.int8)
            grown[0], grown[1, :users], grown[1, users + 1 :] = 1, 1, -1
            grown[2 : chips + 1, :users] = grown[chips + 1 :, users + 1 :] = matrix[1:]
            matrix = grown
        return matrix

    @cached_property
    def energy(self) -> float:
        leaves = 1 << self.depth
        in_nodes = sum(self.users + 1 - 2 ** (level + 1) for level in range(self.depth))
        return float(self.users + in_nodes + leaves * np.count_nonzero(self.seed[1:]))

    def encode(self, x: Array) -> Floats:
        """Sums up the tree, in O(K) a word."""
        leaves, leaf_users = 1 << self.depth, self.seed.shape[1]
        words = x.reshape(-1, self.users)
        chips = np.empty((len(words), self.chips))
        step = max(1, 2**16 // self.users)  # keeps the temporaries in cache
        for start in range(0, len(words), step):
            part, target = words[start : start + step], chips[start : start + step]
            padded = np.zeros((len(part), leaves, leaf_users + 1), dtype=np.float32)
            padded.reshape(len(part), -1)[:, :-1] = part
            own = padded[..., :-1].reshape(-1, leaf_users) @ self.seed.T.astype(np.float32)
            own = own.reshape(len(part), leaves, -1)
            sums, following = own[..., 0], padded[..., -1]
            leaf_chips, *node_chips = self._chip_numbers
            target[:, leaf_chips] = own[..., 1:]
            for level in node_chips:
                target[:, level] = sums[:, ::2] - sums[:, 1::2]
                sums = sums[:, ::2] + following[:, ::2] + sums[:, 1::2]
                following = following[:, 1::2]
            target[:, 0] = sums[:, 0]
        return chips.reshape(*x.shape[:-1], self.chips)

    @cached_property
    def _chip_numbers(self) -> list[Array]:
        """The own chips of the leaves, then the chip of each node, level by level upwards."""
        firsts, levels = np.array([1]), []
        for level in range(self.depth):
            levels.append(firsts)
            firsts = np.add.outer(firsts, [1, self.chips >> level + 1]).ravel()
        return [np.add.outer(firsts, np.arange(len(self.seed) - 1)), *reversed(levels)]

    @cached_property
    def _tree(self) -> Tree:
        return Tree(self.seed, self.depth, backend() == "avx2")

    @property
    def own_methods(self) -> tuple[str, ...]:
        # A bare seed is any small matrix that happens to start with ones; ML serves it better.
        return ("fda", "ml") if self.depth or self.has_paper_fda else ("ml", "fda")

    @property
    def offers_peel(self) -> bool:
        return self.has_paper_fda or super().offers_peel

    def own_detector(self, method: str) -> Detector | None:
        if method not in ("fda", "ml", *LLR_METHODS):
            return None
        return RecursiveDetector(self._tree, method, self.users, self.chips << self.seed.shape[1])


def colliding_words(seed: Array) -> tuple[Array, Array] | None:
    """Two words that a seed maps to the same chips, if there are any."""
    users = seed.shape[1]
    words = 1 - 2 * (np.arange(2**users)[:, None] >> np.arange(users) & 1).astype(np.int8)
    first_with: dict[bytes, Array] = {}
    for word, chips in zip(words, words @ seed.T.astype(np.int8), strict=True):
        earlier = first_with.setdefault(chips.tobytes(), word)
        if earlier is not word:
            return earlier, word
    return None


def smallest_seed(matrix: Array) -> tuple[Array, int]:
    """Undoes the recursion on an int8 matrix whose first row is all ones, as often as it can."""
    depth = count_recursions(matrix)
    chips, users = matrix.shape
    return matrix[[0, *range(depth + 1, depth + (chips >> depth))], : users >> depth].copy(), depth


def recognise_recursive(matrix: Matrix) -> Structure | None:
    """The structure of a matrix that ``recursive`` could have built."""
    chips, users = matrix.shape
    if chips > MAX_CHIPS or users > MAX_USERS or (matrix[0] != 1).any():
        return None
    if matrix.min() < -1 or matrix.max() > 1:
        return None
    seed, depth = smallest_seed(matrix.astype(np.int8))
    if seed.shape[1] > MAX_SEED_USERS or colliding_words(seed):
        return None
    return RecursiveStructure(seed, depth)
