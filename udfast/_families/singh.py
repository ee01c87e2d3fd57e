"""The twin-tree codes, reconstructed from the abstract of Singh et al. (2016)."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from udfast import _checks
from udfast._detectors.base import Detector
from udfast._detectors.multistage import MultistageDetector
from udfast._families.built_in import Candidate, built_in, level_of
from udfast._families.hadamard import hadamard
from udfast._families.structure import Recipe, Structure
from udfast._types import Array, Matrix

MAX_SINGH_LEVEL = 10


def twin_tree(k: int) -> Array:
    chips = 2**k
    orders = [chips >> level for level in range(k)]
    return np.hstack([np.pad(hadamard(order), ((0, chips - order), (0, 0))) for order in orders])


class TwinTreeStructure(Structure):
    @property
    def own_methods(self) -> tuple[str, ...]:
        return ("multistage",)

    def own_detector(self, method: str) -> Detector | None:
        return MultistageDetector(self.chips) if method == "multistage" else None


def structure(k: int) -> Structure:
    k = _checks.whole_number("k", k, 1, MAX_SINGH_LEVEL)
    shape, build = (2**k, 2 ** (k + 1) - 2), partial(twin_tree, k)
    return built_in(Recipe("singh", (k,)), shape, build, TwinTreeStructure)


def candidates(matrix: Matrix) -> Iterator[Candidate]:
    yield partial(structure, level_of(matrix))
