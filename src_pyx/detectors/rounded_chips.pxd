# With bits u = (1 - x) / 2, the rounded chips give s = C u, with the vectors across the lanes.

from cython cimport floating
from libc.float cimport DBL_MAX
from libc.stdint cimport int64_t, uint16_t, uint64_t

from common.chip_costs cimport clamp
from detectors.symbol_blocks cimport BLOCK


ctypedef fused residue:
    uint16_t
    uint64_t


cdef inline bint round_chips(
    const floating* y, Py_ssize_t rows, Py_ssize_t chips, double amplitude,
    const int64_t* totals, const double* reach, residue* sums,
) noexcept nogil:
    """Takes each chip to its nearest level, the greater on a tie. False if y is not finite."""
    cdef Py_ssize_t row, chip
    cdef double value
    cdef int64_t whole
    for row in range(rows):
        for chip in range(chips):
            value = y[row * chips + chip]
            if not abs(value) <= DBL_MAX:
                return False
            if amplitude != 1:
                value /= amplitude
            value = clamp(value, -reach[chip], reach[chip])
            whole = <int64_t>value
            whole -= whole > value
            sums[chip * BLOCK + row] = <residue>(<uint64_t>(totals[chip] - whole) >> 1)
    return True
