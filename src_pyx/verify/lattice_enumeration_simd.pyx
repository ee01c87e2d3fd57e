"""Depth-first enumeration of the lattice vectors that may have all entries in {-1, 0, 1}.

Level k chooses the coefficient x_k of row k of a basis whose shortest rows come last. The choices
so far fix p, the projection of d on their Gram-Schmidt directions. Three facts about a witness
prune the tree: |p|^2 <= K; each coordinate of p is at most its direction's 1-norm; and, by
Hoelder's inequality, |p|^2 = <p, d> <= |p|_1. Each test is loosened by `margin`, which covers all
rounding.
"""

from libc.math cimport sqrt
from libc.stdint cimport int64_t, uint64_t

from simd.lanes_reals cimport REAL_LANES, add, all_reals, greater, lane_of, mul, reals, sub

import numpy as np

PADDING = 8  # rows of `directions` are a multiple of this long, and aligned to as many doubles


cdef inline double advance(
    const reals* projection, const reals* direction, double length, int packs, reals* result
) noexcept nogil:
    """result = projection + length * direction. Returns its 1-norm."""
    cdef reals zero = all_reals(0), factor = all_reals(length), total = zero, entry
    cdef int pack, lane
    for pack in range(packs):
        entry = add(projection[pack], mul(factor, direction[pack]))
        result[pack] = entry
        total = add(total, greater(entry, sub(zero, entry)))
    cdef double norm = 0
    for lane in range(REAL_LANES):
        norm += lane_of(&total, lane)
    return norm


cdef inline int64_t floor_of(double value) noexcept nogil:
    cdef int64_t whole = <int64_t>value
    return whole - (whole > value)


cdef bint is_witness(const int64_t[:, ::1] basis, const int64_t* x) noexcept nogil:
    """Wrapping sums can only raise a false alarm, and the caller checks again."""
    cdef uint64_t entry, bits = 0
    cdef Py_ssize_t user, level
    for user in range(basis.shape[1]):
        entry = 0
        for level in range(basis.shape[0]):
            entry += <uint64_t>x[level] * <uint64_t>basis[level, user]
        if entry + 1 > 2:
            return False
        bits |= entry
    return bits != 0


def explore(
    const int64_t[:, ::1] basis,
    const double[:, ::1] coordinates,
    const double[:, ::1] directions,
    const double[::1] reaches,
    double margin,
    double[:, ::1] projections,
    int64_t[::1] x,
    int64_t[::1] last,
    int depth,
    int64_t max_nodes,
):
    """Continues a search for about `max_nodes` nodes. Returns `(found, depth, nodes)`.

    Row k of `coordinates` is basis vector k in the orthonormal `directions`, so it is zero before
    column k. The search stands before the node x[0..depth), and level k still has to go on to
    last[k]. Depth 0 starts at the root on entry, and means finished on return. After a find, x is
    the witness's coefficients.
    """
    cdef int size = <int>basis.shape[0], packs = <int>directions.shape[1] // REAL_LANES
    cdef double[:, ::1] centres = np.zeros((size + 1, size))
    cdef double[::1] squares = np.zeros(size + 1)
    cdef double limit = basis.shape[1] + margin, length, square, reach, diagonal
    cdef int level = 0, replayed = depth, later
    cdef int64_t nodes = 0
    cdef bint found = False, entering = True
    with nogil:
        while level >= 0:
            diagonal = coordinates[level, level]
            if entering and level >= replayed:
                reach = min(sqrt(limit - squares[level]), reaches[level]) + margin
                last[level] = floor_of((reach - centres[level, level]) / diagonal)
                x[level] = -floor_of((reach + centres[level, level]) / diagonal)
                if squares[level] == 0:  # -d is a witness if d is
                    x[level] = max(x[level], 0)
            elif not entering:
                x[level] += 1
                replayed = 0
            entering = False
            if x[level] > last[level]:
                level -= 1
                continue
            if nodes >= max_nodes and level + 1 >= replayed:
                break

            nodes += level + 1 >= replayed
            length = centres[level, level] + x[level] * diagonal
            square = squares[level] + length * length
            if square > limit or square > margin + advance(
                <const reals*>&projections[level, 0], <const reals*>&directions[level, 0],
                length, packs, <reals*>&projections[level + 1, 0],
            ):
                continue
            if level + 1 == size:
                found = is_witness(basis, &x[0])
                if found:
                    break
                continue
            for later in range(level + 1, size):
                centres[level + 1, later] = (
                    centres[level, later] + x[level] * coordinates[level, later]
                )
            level += 1
            squares[level], entering = square, True
    return found, level + 1, nodes
