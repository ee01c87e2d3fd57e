"""Decodes a butterfly code by undoing its butterflies, the last first.

With bits u = (1 - x) / 2, the rounded chips give s = C u. A butterfly made a + b + u and a - b of
two such sums, so their total has the parity of u, and its half is a. The seeds are then looked up.
"""

from cython cimport floating
from libc.stdint cimport int8_t, int16_t, int64_t, uint16_t

from detectors.rounded_chips cimport round_chips
from detectors.symbol_blocks cimport BLOCK, write_block

import numpy as np


cdef struct Seed:  # a row of the table `seeds`
    int64_t chips
    int64_t first_chip
    int64_t first_user
    int64_t users
    int64_t first_word


cdef inline void undo_butterfly(int16_t* a, int16_t* b, int8_t* symbols) noexcept nogil:
    cdef int16_t total, difference
    cdef Py_ssize_t lane
    for lane in range(BLOCK):
        total, difference = a[lane] + b[lane], a[lane] - b[lane]
        symbols[lane] = <int8_t>(1 - 2 * (total & 1))
        a[lane], b[lane] = total >> 1, difference >> 1


cdef inline void look_up_seed(
    const Seed* seed, const int16_t* sums, const int64_t* keys, const int64_t* words,
    int64_t radix, int8_t* symbols,
) noexcept nogil:
    """Bisects the seed's sorted sums. Chips that are no word's give a neighbour in that order."""
    cdef int64_t[BLOCK] key
    cdef int64_t[BLOCK] place
    cdef int64_t chip, bit, lane
    for lane in range(BLOCK):
        key[lane], place[lane] = 0, seed.first_word
    for chip in range(seed.chips - 1, -1, -1):
        for lane in range(BLOCK):
            key[lane] = key[lane] * radix + sums[chip * BLOCK + lane]
    for bit in range(seed.users - 1, -1, -1):
        for lane in range(BLOCK):
            place[lane] += <int64_t>(keys[place[lane] + (1 << bit)] <= key[lane]) << bit
    for bit in range(seed.users):
        for lane in range(BLOCK):
            symbols[bit * BLOCK + lane] = <int8_t>(1 - 2 * (words[place[lane]] >> bit & 1))


def decode(
    const floating[:, ::1] y,
    double amplitude,
    int8_t[:, ::1] x,
    const int64_t[::1] totals,
    const double[::1] reach,
    const int64_t[:, ::1] butterflies,
    const int64_t[:, ::1] seeds,
    const int64_t[::1] keys,
    const int64_t[::1] words,
    int64_t radix,
):
    """`totals` and `reach` are the plain and the absolute row sums. False if y is not finite."""
    cdef Py_ssize_t chips = y.shape[1], start = 0, rows, step
    cdef int16_t[:, ::1] sums = np.zeros((chips, BLOCK), np.int16)
    cdef int8_t[:, ::1] symbols = np.empty((x.shape[1], BLOCK), np.int8)
    cdef const Seed* seed
    cdef bint finite = True
    with nogil:
        while finite and start < y.shape[0]:
            rows = min(y.shape[0] - start, BLOCK)
            finite = round_chips(
                &y[start, 0], rows, chips, amplitude, &totals[0], &reach[0], <uint16_t*>&sums[0, 0]
            )
            for step in range(butterflies.shape[0] - 1, -1, -1):
                undo_butterfly(
                    &sums[butterflies[step, 0], 0],
                    &sums[butterflies[step, 1], 0],
                    &symbols[butterflies[step, 2], 0],
                )
            for step in range(seeds.shape[0]):
                seed = <const Seed*>&seeds[step, 0]
                look_up_seed(
                    seed, &sums[seed.first_chip, 0], &keys[0], &words[0], radix,
                    &symbols[seed.first_user, 0],
                )
            write_block(&symbols[0, 0], x.shape[1], rows, &x[start, 0])
            start += rows
    return finite
