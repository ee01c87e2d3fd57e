# A block of decisions, user by user with the vectors across the lanes, and its way back to rows.

from libc.stdint cimport int8_t
from libc.string cimport memcpy


cdef enum:
    BLOCK = 32  # vectors
    TILE = 8  # users


cdef inline void write_block(
    const int8_t* block, Py_ssize_t users, Py_ssize_t rows, int8_t* x
) noexcept nogil:
    """Transposes users x BLOCK to the first `rows` rows of x."""
    cdef int8_t[BLOCK * TILE] tile
    cdef Py_ssize_t row, user, first = 0
    if users < TILE:
        for row in range(rows):
            for user in range(users):
                x[row * users + user] = block[user * BLOCK + row]
        return
    while first < users:
        first = min(first, users - TILE)  # the last tile overlaps the one before
        for row in range(BLOCK):
            for user in range(TILE):
                tile[row * TILE + user] = block[(first + user) * BLOCK + row]
        for row in range(rows):
            memcpy(x + row * users + first, tile + row * TILE, TILE)
        first += TILE
