"""Ternary codes of any length: udfast's variant of Lindstrom's construction."""

from collections.abc import Iterator
from functools import partial

from udfast import _checks
from udfast._families.built_in import MAX_CHIPS, Candidate, built_in
from udfast._families.lindstrom import gamma, masked_characters
from udfast._families.structure import Recipe, Structure
from udfast._types import Matrix


def structure(chips: int) -> Structure:
    chips = _checks.whole_number("chips", chips, 1, MAX_CHIPS)
    shape, build = (chips, gamma(chips) + chips), partial(masked_characters, range(chips), 0)
    return built_in(Recipe("any_length_ternary", (chips,)), shape, build)


def candidates(matrix: Matrix) -> Iterator[Candidate]:
    yield partial(structure, len(matrix))
