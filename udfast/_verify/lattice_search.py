"""Enumeration of a reduced lattice. A piece is ``[x, last]``, as in the kernel's ``explore``."""

import math
from typing import Any

import numpy as np

from udfast._algebra.gram_schmidt import gram_schmidt_with_error_bound
from udfast._backend import simd_kernel
from udfast._types import Floats, Matrix
from udfast._verify.search import Outcome, Piece, ResumableSearch

SLICE_TERMS = 10_000_000  # nodes x users in one call of the kernel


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
