"""Hadamard matrices, from which several families start."""

import numpy as np

from udfast._types import Array


def hadamard(order: int) -> Array:
    """Sylvester's, for a power of two."""
    matrix = np.ones((1, 1), dtype=np.int8)
    while len(matrix) < order:
        matrix = np.block([[matrix, matrix], [matrix, -matrix]])
    return matrix
