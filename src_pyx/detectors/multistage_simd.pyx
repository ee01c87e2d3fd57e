"""The multistage detector of the twin-tree code, with a single fast Hadamard transform.

Each stage takes the signs of a correlation H r, cancels those users, and correlates the first half
of what is left. Since H_2n = [H_n, H_n; H_n, -H_n], that next correlation is the sum of the two
halves of this one, once the decided symbols are taken off both.
"""

from cython cimport floating
from libc.float cimport DBL_MAX
from libc.stdint cimport int8_t
from libc.string cimport memset

from common.chip_costs cimport clamp
from detectors.symbol_blocks cimport BLOCK, write_block

import numpy as np


cdef inline double saturation(const floating* _y) noexcept nogil:
    """Low enough that the sum of a vector's chips cannot overflow."""
    return 1e34 if floating is float else 1e300


cdef inline bint is_moderate(const floating* y, Py_ssize_t size) noexcept nogil:
    cdef floating limit = <floating>saturation(y)
    cdef Py_ssize_t i
    cdef int moderate = 1
    for i in range(size):
        moderate &= abs(y[i]) <= limit
    return moderate


cdef bint saturate(const floating* y, Py_ssize_t size, floating* target) noexcept nogil:
    """False if y is not finite."""
    cdef Py_ssize_t i
    for i in range(size):
        if not abs(y[i]) <= DBL_MAX:
            return False
        target[i] = <floating>clamp(y[i], -saturation(y), saturation(y))
    return True


cdef inline void butterflies(const floating* source, Py_ssize_t half, floating* out) noexcept nogil:
    """Transforms along the lowest bit of the index, which becomes the highest.

    So log2(chips) passes over vectors x chips leave their transforms as chips x vectors.
    """
    cdef Py_ssize_t i
    cdef floating even, odd
    for i in range(half):
        even, odd = source[2 * i], source[2 * i + 1]
        out[i], out[half + i] = even + odd, even - odd


cdef inline void cancel_stages(
    floating* correlations, Py_ssize_t size, floating level, int8_t* symbols
) noexcept nogil:
    """`level` is what a user adds to its own correlation."""
    cdef Py_ssize_t i
    cdef floating first, second
    while size > BLOCK:
        for i in range(size):
            symbols[i] = 1 - 2 * (correlations[i] < 0)
        symbols += size
        size //= 2
        for i in range(size):
            first, second = correlations[i], correlations[size + i]
            correlations[i] = (
                (first + (level if first < 0 else -level))
                + (second + (level if second < 0 else -level))
            )


def decode(const floating[:, ::1] y, double amplitude, int8_t[:, ::1] x):
    """False if y is not finite."""
    cdef Py_ssize_t chips = y.shape[1], size = BLOCK * chips, start = 0, rows, span
    cdef floating[:, ::1] buffers = np.empty((2, size), "f" if floating is float else "d")
    cdef floating level = <floating>(amplitude * chips)
    cdef const floating* source
    cdef int side
    cdef bint finite = True
    cdef int8_t[::1] symbols = np.empty(2 * size, np.int8)
    with nogil:
        while finite and start < y.shape[0]:
            rows, source = min(y.shape[0] - start, BLOCK), &y[start, 0]
            if rows < BLOCK or not is_moderate(source, size):
                memset(&buffers[0, 0], 0, size * sizeof(floating))
                finite = saturate(source, rows * chips, &buffers[0, 0])
                source = &buffers[0, 0]
            side, span = 0, 1
            while span < chips:
                side, span = 1 - side, 2 * span
                butterflies(source, size // 2, &buffers[side, 0])
                source = &buffers[side, 0]
            cancel_stages(&buffers[side, 0], size, level, &symbols[0])
            write_block(&symbols[0], x.shape[1], rows, &x[start, 0])
            start += rows
    return finite
