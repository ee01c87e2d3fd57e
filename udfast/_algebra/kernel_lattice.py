"""A reduced basis of a lattice that holds every witness, and only vectors with C d = 0.

It starts from all of Z^K and imposes one chip after the other by unimodular steps, so nothing is
missed. Two devices keep its entries small whatever those of C are. A chip with large values is
imposed a few bits at a time, as a congruence. And a last basis vector is dropped when its
Gram-Schmidt length exceeds sqrt(K), as no witness can then involve it.
"""

import math

import numpy as np

from udfast._algebra.gram_schmidt import gram_schmidt_with_error_bound
from udfast._kernels.lattice_reduction import reduce_basis
from udfast._types import Array, Matrix
from udfast._work.workers import Poll

MODULUS = 2**10
SMALL_ENTRY = 2**5  # a basis within this is not worth reducing yet
MAX_INSERTIONS = 10**8  # only rounding trouble gets here; the basis is valid at any point


def shortened(
    basis: Matrix, poll: Poll, depth: int = 1, insertions: int = MAX_INSERTIONS
) -> Matrix:
    """Reduces a basis, and drops the vectors that no witness can involve."""
    if len(basis) == 0:
        return basis
    basis = reduce_basis(basis.copy(), depth, insertions, poll)
    factors = gram_schmidt_with_error_bound(basis)
    if not factors.is_sound:
        return basis
    (needed,) = np.nonzero(factors.coordinates.diagonal() ** 2 <= basis.shape[1] + factors.margin)
    return basis[: needed[-1] + 1 if len(needed) else 0]


def _values(basis: Matrix, chip: Array) -> Array:
    """The chip's value at each basis vector, exactly, without their common factor."""
    fits = int(abs(basis).max()) * int(abs(chip).max()) * len(chip) < 2**62
    values: Array = basis @ chip if fits else basis.astype(object) @ chip.astype(object)
    return values // max(1, math.gcd(*values.tolist()))


def _make_divisible(basis: Matrix, values: Array) -> Matrix:
    """The sublattice on which ``values``, of which some are odd, vanish modulo MODULUS."""
    residues = (values % MODULUS).astype(np.int64)
    pivot = int(np.argmax(residues % 2))
    multiples = residues * pow(int(residues[pivot]), -1, MODULUS)
    multiples = (multiples + MODULUS // 2) % MODULUS - MODULUS // 2
    multiples[pivot] = 1 - MODULUS
    return basis - np.outer(multiples, basis[pivot])


def _make_zero(basis: Matrix, values: Array) -> Matrix:
    """The sublattice on which small ``values`` vanish, by Euclid's algorithm."""
    basis, values = basis.copy(), values.astype(np.int64)
    while True:
        (rows,) = values.nonzero()
        pivot = rows[np.lexsort((abs(basis[rows]).sum(axis=1), abs(values[rows])))[0]]
        if len(rows) == 1:
            return np.delete(basis, pivot, axis=0)
        rows = rows[rows != pivot]
        multiples = np.rint(values[rows] / values[pivot]).astype(np.int64)
        if int(abs(basis).max()) * MODULUS >= 2**62:
            raise OverflowError("the lattice basis has grown too large")
        basis[rows] -= np.outer(multiples, basis[pivot])
        values[rows] -= multiples * values[pivot]


def witness_lattice(matrix: Matrix, poll: Poll) -> Matrix:
    basis = np.eye(matrix.shape[1], dtype=np.int64)
    for chip in matrix[np.argsort(np.count_nonzero(matrix, axis=1), kind="stable")]:
        while len(basis) and (values := _values(basis, chip)).any():
            if abs(values).max() < MODULUS:
                basis = _make_zero(basis, values)
            else:
                basis = _make_divisible(basis, values)
            if len(basis) and abs(basis).max() > SMALL_ENTRY:
                basis = shortened(basis, poll)
            poll()
    return shortened(basis, poll)
