"""Kronecker products: a stand-in for the codes with two-stage ML of Li et al. (2016)."""

import math
from collections.abc import Iterator
from functools import cache, cached_property, partial

import numpy as np

from udfast import _checks
from udfast._detectors.base import LLR_METHODS, SEARCHED_ML, Detector
from udfast._detectors.methods import cheapest_offer
from udfast._detectors.two_stage import TwoStageDetector
from udfast._families import lindstrom
from udfast._families.built_in import MAX_CHIPS, Candidate, built_in
from udfast._families.hadamard import hadamard
from udfast._families.structure import Recipe, Structure
from udfast._types import Matrix

MAX_FACTORED_ENTRY = 2**20  # keeps products of entries exact


class KroneckerStructure(Structure):
    """``kron(outer, inner)``, where ``outer`` is square with orthogonal columns of equal length."""

    def __init__(self, name: str, outer: Matrix, inner: Structure, recipe: Recipe | None) -> None:
        self._outer, self._inner = outer, inner
        shape = (len(outer) * inner.chips, len(outer) * inner.users)
        super().__init__(name, shape, lambda: np.kron(outer, inner.matrix), recipe)

    @property
    def own_methods(self) -> tuple[str, ...]:
        if self.recipe is not None and not self._inner.offers_search:
            return ("peel",)  # a built-in code's default never changes
        return ("ml",) if self._inner.offers("ml") else ()

    def own_detector(self, method: str) -> Detector | None:
        if method not in ("ml", SEARCHED_ML, *LLR_METHODS) or not self._inner.offers(method):
            return None
        whole = cache(partial(self._whole.general_detector, method))
        in_stages = TwoStageDetector(self.name, self._outer, self._inner.detector(method), whole)
        is_block_diagonal = np.count_nonzero(self._outer) == len(self._outer)
        offer = cheapest_offer(self._whole, method) if is_block_diagonal else None
        is_quicker = offer and offer.nanoseconds < in_stages.typical_nanoseconds
        return offer.build() if offer and is_quicker else in_stages

    @cached_property
    def _whole(self) -> Structure:
        return Structure(self.name, (self.chips, self.users), self._build, None)


def structure(blocks: int, block_chips: int, alphabet: str) -> Structure:
    blocks = _checks.whole_number("blocks", blocks, 2, MAX_CHIPS)
    block_chips = _checks.whole_number("block_chips", block_chips, 1, MAX_CHIPS)
    if blocks * block_chips > MAX_CHIPS:
        raise ValueError(
            f"{blocks} blocks of {block_chips} chips are past the limit of {MAX_CHIPS} chips"
        )
    _checks.choice("alphabet", alphabet, ("antipodal", "binary"))
    inner = lindstrom.structure(block_chips, alphabet)
    if alphabet == "binary":
        return built_in(
            Recipe("kronecker", (blocks, block_chips, "binary")),
            (blocks * inner.chips, blocks * inner.users),
            lambda: np.kron(np.tri(blocks, dtype=np.int8), inner.matrix),
        )
    if blocks.bit_count() != 1:
        raise ValueError(f"blocks must be a power of two for an antipodal code, not {blocks}")
    recipe, outer = Recipe("kronecker", (blocks, block_chips)), hadamard(blocks)
    return KroneckerStructure(recipe.label, outer.astype(np.int64), inner, recipe)


def _block_counts(matrix: Matrix) -> list[int]:
    common = math.gcd(*matrix.shape)
    return [n for n in range(2, min(common, MAX_CHIPS) + 1) if common % n == 0]


def candidates(matrix: Matrix) -> Iterator[Candidate]:
    for blocks in reversed(_block_counts(matrix)):
        yield partial(structure, blocks, len(matrix) // blocks, "antipodal")
    for blocks in _block_counts(matrix):
        yield partial(structure, blocks, len(matrix) // blocks, "binary")


def orthogonal_factors(matrix: Matrix) -> tuple[Matrix, Matrix] | None:
    """The largest P, and its S, with ``kron(P, S) == matrix`` and P^T P a multiple of I."""
    if not matrix.any() or max(-matrix.min(), matrix.max()) > MAX_FACTORED_ENTRY:
        return None
    chips, users = matrix.shape
    first_user = int(np.argmax(matrix.any(axis=0)))
    first_chip = int(np.argmax(matrix[:, first_user] != 0))
    for order in reversed(_block_counts(matrix)):
        blocks = matrix.reshape(order, chips // order, order, users // order)
        block_row, chip = divmod(first_chip, chips // order)
        block_column, user = divmod(first_user, users // order)
        block = blocks[block_row, :, block_column]
        inner = block // np.gcd.reduce(block, axis=None) * np.sign(block[chip, user])
        outer = blocks[:, chip, :, user] // inner[chip, user]
        gram = outer.T.astype(np.float64) @ outer.astype(np.float64)
        if np.array_equal(gram, gram[0, 0] * np.eye(order)) and all(
            np.array_equal(row, inner[:, None] * weights[:, None])
            for row, weights in zip(blocks, outer, strict=True)
        ):
            return outer, inner
    return None
