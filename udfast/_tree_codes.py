"""The codes that the paper's recursion builds."""

from udfast._structure import Structure
from udfast._types import Matrix


def recognise_tree(matrix: Matrix) -> Structure | None:
    return None
