# A block of received vectors as columns of int16 floors: all that the FDA needs of them.
# The same pass finds NaN and infinity.

from cython cimport floating
from libc.float cimport DBL_MAX
from libc.stdint cimport INT16_MAX, INT16_MIN, int16_t
from libc.string cimport memset

from recursive.costs cimport clip
from simd.lanes_shorts cimport (
    SHORT_LANES, all_shorts, any_short_is, begin_floors, end_floors, floor_double_tile,
    floor_float_tile, min_shorts, prefetch, shorts,
)


cdef enum:
    TILE = 8  # chips
    CACHE_LINE = 64
    MIN_TILED_ROWS = 3


cdef struct Columns:
    int16_t* floors  # chips, rounded up to whole tiles, x stride
    Py_ssize_t stride
    void* staging  # room for stride x chips + TILE doubles


cdef inline bint floor_tiles(
    const floating* y, int rows, Py_ssize_t chips, size_t ahead, Columns columns
) noexcept nogil:
    """Reads whole tiles, past the last row and chip. False if anything is huge or not finite."""
    cdef shorts lowest, least = all_shorts(0)
    cdef Py_ssize_t row = 0, chip
    cdef int16_t* target
    cdef size_t _line
    cdef unsigned saved = begin_floors()
    while row < rows:
        chip, target = 0, columns.floors + row
        while chip < chips:
            if floating is float:
                lowest = floor_float_tile(y + chip, chips, target, columns.stride)
            else:
                lowest = floor_double_tile(y + chip, chips, target, columns.stride)
            least = min_shorts(least, lowest)
            for _line in range(SHORT_LANES * TILE * sizeof(floating) // (2 * CACHE_LINE)):
                prefetch(ahead)
                ahead += CACHE_LINE
            chip += TILE
            target += TILE * columns.stride
        row += SHORT_LANES
        y += SHORT_LANES * chips
    end_floors(saved)
    return not any_short_is(least, INT16_MIN)


cdef inline bint floor_chip(floating y, floating amplitude, int limit, int* floor) noexcept nogil:
    """floor(y / amplitude), saturated at +-limit. False if y is not finite."""
    cdef double value = y if amplitude == 1 else <floating>(y / amplitude)
    if not abs(value) < limit:
        if not abs(y) <= DBL_MAX:
            return False
        value = clip(value, limit)
    cdef int whole = <int>value
    floor[0] = whole - (whole > value)
    return True


cdef inline bint floor_one_by_one(
    const floating* y, int rows, Py_ssize_t chips, floating amplitude, Columns columns
) noexcept nogil:
    cdef Py_ssize_t row, chip
    cdef int floor = 0
    for row in range(rows):
        for chip in range(chips):
            if not floor_chip(<floating>y[chip], amplitude, INT16_MAX, &floor):
                return False
            columns.floors[chip * columns.stride + row] = floor
        y += chips
    return True


cdef inline bint floor_moderate(const floating* y, Py_ssize_t size, int16_t* floors) noexcept nogil:
    """One vector, in loops that compilers vectorise. False if anything is huge or not finite."""
    cdef Py_ssize_t chip
    cdef int moderate = 0, whole
    for chip in range(size):
        moderate += abs(y[chip]) < <floating>INT16_MAX
    if moderate < size:
        return False
    for chip in range(size):
        whole = <int>y[chip]
        floors[chip] = whole - (<floating>whole > y[chip])
    return True


cdef inline bint floor_columns(
    const floating* y, int rows, int rows_left, int chips, floating amplitude, Columns columns
) noexcept nogil:
    """floor(y / amplitude), saturated. False if y is not finite. `rows_left` rows may be read."""
    if columns.stride == 1 and amplitude == 1 and floor_moderate(y, chips, columns.floors):
        return True
    if rows < MIN_TILED_ROWS:
        return floor_one_by_one(y, rows, chips, amplitude, columns)
    cdef const floating* source = y
    cdef floating* staged = <floating*>columns.staging
    cdef Py_ssize_t index, size = rows * chips
    cdef int tiled_rows = (rows + SHORT_LANES - 1) // SHORT_LANES * SHORT_LANES
    cdef int reach = tiled_rows * chips + (-chips & TILE - 1)
    if amplitude != 1 or reach > rows_left * chips:
        for index in range(size):
            staged[index] = y[index] / amplitude
        memset(staged + size, 0, (reach - size) * sizeof(floating))
        source = staged
    # Meanwhile, it fetches the first half of the next block.
    if floor_tiles(source, rows, chips, <size_t>(y + size), columns):
        return True
    return floor_one_by_one(y, rows, chips, amplitude, columns)
