"""Enumeration of a reduced lattice. A piece is ``[x, last]``, as in the kernel's ``explore``."""

import math
from typing import Any

import numpy as np

from udfast._algebra.gram_schmidt import gram_schmidt_with_error_bound
from udfast._algebra.kernel_lattice import shortened, witness_lattice
from udfast._backend import simd_kernel
from udfast._types import Array, Floats, Matrix
from udfast._verify.search import Outcome, Piece, ResumableSearch
from udfast._verify.stage import Work
from udfast._work.workers import Poll

MAX_ENTRIES = 2**25  # of a basis, of which a dozen copies may exist at once
# With this many chips or more, and this many free users or fewer, start from an echelon form.
ECHELON_CHIPS, ECHELON_FREE_USERS = 48, 128
SLICE_TERMS = 10_000_000  # nodes x users in one call of the kernel
# Harder reduction pays while more nodes are expected than this: (nodes, depth, insertions).
REDUCTIONS = ((1e5, 4, 10**5), (1e6, 12, 10**5), (1e8, 1024, 10**6))


def _aligned_rows(rows: int, users: int, padding: int) -> Floats:
    width = -(-users // padding) * padding
    buffer = np.zeros(rows * width + padding)
    start = -buffer.ctypes.data // buffer.itemsize % padding
    return buffer[start : start + rows * width].reshape(rows, width)


def expected_nodes(basis: Matrix) -> float:
    """The Gaussian heuristic, for the squared radius 2K/pi that Hoelder's test typically leaves."""
    factors = gram_schmidt_with_error_bound(basis)
    lengths = factors.coordinates.diagonal()[::-1].clip(min=1e-9)
    levels = np.arange(1, len(basis) + 1)
    volumes = levels / 2 * math.log(2 * basis.shape[1]) - [math.lgamma(k / 2 + 1) for k in levels]
    return float(np.exp(np.minimum(volumes - np.log(lengths).cumsum(), 600)).sum())


def _suits_echelon(chips: int, users: int) -> bool:
    return chips >= ECHELON_CHIPS and users - chips <= ECHELON_FREE_USERS


def fits(chips: int, users: int) -> bool:
    vectors = 0 if _suits_echelon(chips, users) else users
    return max(chips // 4, vectors) * users <= MAX_ENTRIES


def reduction_work(chips: int, users: int) -> Work:
    """On the high side, as it is the other stages that know how to give up."""
    imposing = chips * users**2 * (0.3 if _suits_echelon(chips, users) else 10)
    reducing = 15 * max(users - chips, 0) ** 4
    return Work(imposing + reducing + 5e4 * chips, "operations of lattice reduction")


def at_a_glance(basis: Matrix) -> Array | None:
    """A basis vector that is a witness; or zeros, if there is no vector at all."""
    if len(basis) == 0:
        return np.zeros(basis.shape[1], np.int64)
    short = basis[abs(basis).max(axis=1) <= 1]
    return short[0] if len(short) else None


def reduced_basis(matrix: Matrix, poll: Poll) -> Matrix:
    basis = witness_lattice(matrix, poll, _suits_echelon(*matrix.shape))
    for nodes, depth, insertions in REDUCTIONS:
        if len(basis) and abs(basis).max(axis=1).min() > 1 and expected_nodes(basis) > nodes:
            basis = shortened(basis, poll, depth, insertions)
    return basis


class LatticeSearch(ResumableSearch):
    unit = "nodes"

    def __init__(self, basis: Matrix) -> None:
        factors = gram_schmidt_with_error_bound(basis)
        if not factors.is_sound:
            raise OverflowError("the lattice is too ill-conditioned for a proof in floating point")
        self.whole, self.expected_steps = [[], []], expected_nodes(basis)
        self.nanoseconds_a_step = 10 + basis.shape[1] / 4
        self._basis = np.ascontiguousarray(basis[::-1])
        self._coordinates = np.ascontiguousarray(factors.coordinates[::-1, ::-1])
        self._directions, self._margin = factors.directions[::-1], factors.margin

    def describe(self) -> dict[str, Any]:
        return {"basis": self._basis[::-1].tolist()}

    def advance(self, piece: Piece) -> Outcome:
        kernel, (size, users) = simd_kernel("lattice_enumeration"), self._basis.shape
        directions = _aligned_rows(size, users, kernel.PADDING)
        directions[:, :users] = self._directions
        path, depth = np.zeros((2, size), np.int64), len(piece[0])
        path[:, :depth] = piece
        found, depth, nodes = kernel.explore(
            # Dask may deliver arrays to a worker unaligned.
            np.require(self._basis, requirements="A"),
            np.require(self._coordinates, requirements="A"),
            directions,
            abs(directions).sum(axis=1),
            self._margin,
            _aligned_rows(size + 1, users, kernel.PADDING),
            *path,
            depth,
            SLICE_TERMS // users,
        )
        if found:
            return Outcome(path[0] @ self._basis, None, nodes)
        return Outcome(None, path[:, :depth].tolist() if depth else None, nodes)

    def split(self, piece: Piece) -> list[Piece]:
        """Cuts off the untried siblings nearest the root, which have the largest subtrees."""
        x, last = piece
        for level in range(len(x)):
            if x[level] < last[level]:
                siblings = [[*x[:level], x[level] + 1], last[: level + 1]]
                return [[x, x[: level + 1] + last[level + 1 :]], siblings]
        return [piece]
