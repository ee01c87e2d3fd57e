"""The independent blocks of a matrix, on which its distances are worked out."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from udfast._algebra.plan import BlockPlan, block_matrices
from udfast._algebra.sparse import SparseRows
from udfast._types import Floats


class Block(NamedTuple):
    rows: SparseRows
    copies: int

    def reach(self) -> Floats:
        """The greatest size of each chip."""
        sizes = abs(self.rows.entries.astype(np.float64))
        return np.bincount(self.rows.row_numbers(), sizes).astype(np.float64)

    def __str__(self) -> str:
        return "{} chips and {} users".format(*self.rows.shape)


def distinct_blocks(rows: SparseRows) -> list[Block]:
    """The widest first, so that a refusal comes before any other work."""
    found: dict[bytes, Block] = {}
    for _, _, part in block_matrices(rows):
        key = np.concatenate([part.shape, part.starts, part.places, part.entries]).tobytes()
        found[key] = Block(part, found[key].copies + 1 if key in found else 1)
    return sorted(found.values(), key=lambda block: -block.rows.width)


def cases(plan: BlockPlan) -> Iterator[tuple[int, Floats]]:
    """The values of the users that a plan takes out, one of each opposite pair.

    Each is given as the number of them that are not 0, and the squares of the plan's levels.
    """
    shifts = plan.shifts[:, plan.level_chips]
    for values in itertools.product((0, 1, -1), repeat=len(shifts)):
        if values >= (0,) * len(values):
            levels = plan.level_values + np.array(values, np.int64) @ shifts
            yield len(values) - values.count(0), levels.astype(np.float64) ** 2
