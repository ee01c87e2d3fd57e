"""A reduced basis of a lattice that holds every witness, and only vectors with C d = 0.

It starts from all of Z^K and imposes one chip after the other by unimodular steps, so nothing is
missed. Two devices keep its entries small whatever those of C are. A chip with large values is
imposed a few bits at a time, as a congruence. And a last basis vector is dropped when its
Gram-Schmidt length exceeds sqrt(K), as no witness can then involve it.

With many chips and few free users, the lattices on the way are far larger than the last. It is
then quicker to start from an echelon form, with the free users alone, and add the others in turn.
"""

import math

import numpy as np

from udfast._algebra.gram_schmidt import gram_schmidt_with_error_bound
from udfast._algebra.peeling import Echelon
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


def _make_divisible(basis: Matrix, values: Array, modulus: int = MODULUS) -> Matrix:
    """The sublattice on which ``values``, of which some are odd, vanish modulo a power of two."""
    residues = (values % modulus).astype(np.int64)
    pivot = int(np.flatnonzero(residues % 2)[-1])
    multiples = residues * pow(int(residues[pivot]), -1, modulus)
    multiples = (multiples + modulus // 2) % modulus - modulus // 2
    multiples[pivot] = 1 - modulus
    return basis - np.outer(multiples, basis[pivot])


def _make_zero(basis: Matrix, values: Array) -> Matrix:
    """The sublattice on which small ``values`` vanish, by Euclid's algorithm."""
    basis, values = basis.copy(), values.astype(np.int64)
    while True:
        (rows,) = values.nonzero()
        if len(rows) == 1:
            return basis.compress(values == 0, axis=0)
        pivot = rows[np.lexsort((abs(basis[rows]).sum(axis=1), abs(values[rows])))[0]]
        rows = rows[rows != pivot]
        multiples = np.rint(values[rows] / values[pivot]).astype(np.int64)
        if int(abs(basis).max()) * MODULUS >= 2**62:
            raise OverflowError("the lattice basis has grown too large")
        basis[rows] -= multiples[:, None] * basis[pivot]
        values[rows] -= multiples * values[pivot]


def _congruence_lattice(echelon: Echelon, poll: Poll) -> Matrix:
    """A lattice that holds every witness, and only vectors with C d = 0 modulo 2^64."""
    congruences, users = echelon
    basis = np.eye(echelon.free_users, dtype=np.int64)
    for congruence in congruences:
        if len(basis) == 0:  # the users so far are 0, which makes each further one even
            return np.zeros((0, len(users)), np.int64)
        basis = np.pad(basis, (0, 1))
        basis[-1, -1] = 1
        while (values := basis.astype(np.uint64) @ congruence[: basis.shape[1]]).any():
            bits = int(np.bitwise_or.reduce(values))
            shared = bits & -bits
            basis = _make_divisible(
                basis, values // np.uint64(shared), min(MODULUS, 2**64 // shared)
            )
            basis = shortened(basis, poll)
            poll()
    return basis[:, np.argsort(users)]


def witness_lattice(matrix: Matrix, poll: Poll, echelon: Echelon | None = None) -> Matrix:
    if echelon is not None:
        basis = _congruence_lattice(echelon, poll)
    else:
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
