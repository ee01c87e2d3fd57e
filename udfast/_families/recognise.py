"""Finds the structure of a matrix from its entries."""

from udfast._structure import Structure
from udfast._tree_codes import recognise_tree
from udfast._types import Matrix


def recognise(matrix: Matrix) -> Structure:
    """The structure of the built-in code that equals ``matrix``, or else a plain one."""
    structure = recognise_tree(matrix)
    if structure is None:
        chips, users = matrix.shape
        entries = matrix.copy()
        structure = Structure(f"{chips}x{users} matrix", (chips, users), lambda: entries, None)
    return structure
