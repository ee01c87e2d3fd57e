"""Decodes by the steps of a parity-peeling certificate, with the vectors across the lanes.

With bits u = (1 - x) / 2, the rounded chips give s = C u. A step reads one user's bit off a
weighted sum of s, and takes that user out of s. Only low bits matter, so all sums may wrap.
"""

from cython cimport floating
from libc.stdint cimport int8_t, int64_t, uint16_t

from detectors.rounded_chips cimport residue, round_chips
from detectors.symbol_blocks cimport BLOCK, write_block

import numpy as np


cdef inline void add_multiple(residue* total, const residue* source, residue factor) noexcept nogil:
    cdef Py_ssize_t lane
    for lane in range(BLOCK):
        # 1U keeps C from multiplying narrow values as signed ints, which may not wrap.
        total[lane] += <residue>(1U * factor * source[lane])


def decode(
    const floating[:, ::1] y,
    double amplitude,
    int8_t[:, ::1] x,
    const int64_t[::1] totals,
    const double[::1] reach,
    const int64_t[::1] users,
    const int64_t[::1] bits,
    const int64_t[::1] weight_starts,
    const int64_t[::1] weight_chips,
    const residue[::1] weights,
    const int64_t[::1] removal_starts,
    const int64_t[::1] removal_chips,
    const residue[::1] removals,
):
    """Step i finds users[i] in bit bits[i], then adds its removal: minus its signature.

    `totals` and `reach` are the plain and the absolute row sums. False if y is not finite.
    """
    cdef Py_ssize_t chips = y.shape[1], start = 0, rows, step, lane, i
    cdef residue[::1] block = np.zeros(chips * BLOCK, "u2" if residue is uint16_t else "u8")
    cdef int8_t[::1] symbols = np.empty(x.shape[1] * BLOCK, np.int8)
    cdef residue* sums = &block[0]
    cdef residue[BLOCK] found
    cdef residue mask
    cdef int8_t* symbol
    cdef bint finite = True
    with nogil:
        while finite and start < y.shape[0]:
            rows = min(y.shape[0] - start, BLOCK)
            finite = round_chips(&y[start, 0], rows, chips, amplitude, &totals[0], &reach[0], sums)
            for step in range(users.shape[0]):
                for lane in range(BLOCK):
                    found[lane] = 0
                for i in range(weight_starts[step], weight_starts[step + 1]):
                    add_multiple(&found[0], sums + weight_chips[i] * BLOCK, weights[i])
                mask, symbol = <residue>(1ULL << bits[step]), &symbols[users[step] * BLOCK]
                for lane in range(BLOCK):
                    found[lane] = (found[lane] & mask) != 0
                for lane in range(BLOCK):
                    symbol[lane] = <int8_t>(1 - 2 * <int8_t>found[lane])
                for i in range(removal_starts[step], removal_starts[step + 1]):
                    add_multiple(sums + removal_chips[i] * BLOCK, &found[0], removals[i])
            write_block(&symbols[0], x.shape[1], rows, &x[start, 0])
            start += rows
    return finite
