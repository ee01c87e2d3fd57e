# The last stage of the FDA: table entries become a stream of bits, and the bits become symbols.
# Storing each leaf's eight symbols directly is simpler, but those stores straddle boundaries.
#
# The functions are small and are called with constants, so each shape gets fixed shifts.

from libc.stdint cimport int8_t, int16_t, int64_t, uint8_t, uint64_t
from libc.string cimport memcpy

from simd.lanes_shorts cimport expand_bits, prefetch


cdef enum:
    ROWS = 64  # the most vectors in a block
    GROUP = 4  # leaves that join the stream at once


cdef struct Stream:
    const int16_t* table
    const int16_t* places  # leaves x ROWS
    int16_t* doubts  # ROWS
    # Memory that later stages need. The floors fetch the first half of the next input, and the
    # groups fetch the rest: requests that come in bursts would stall.
    size_t next_input
    Py_ssize_t group_bytes
    size_t output
    uint8_t* end
    uint64_t carry  # the bits past `end`
    unsigned skew  # how many of them belong to earlier vectors


cdef inline int64_t note_marked(
    const int16_t* table, const int16_t* places, int16_t* doubts, int users, int leaves
) noexcept nogil:
    """The rare group with a marked leaf: notes its vector, and returns the bits of the others."""
    cdef int64_t bits = 0, entry
    cdef int vector, leaf, shift = 0
    for vector in range(GROUP // leaves):
        for leaf in range(leaves):
            entry = table[places[leaf * ROWS + vector]]
            doubts[vector] |= entry < 0
            bits |= max(entry, 0) << shift
            shift += users + 1
        shift -= 1
    return bits


cdef inline uint64_t member(
    const Stream* stream, const int16_t* places, int index, int users, int leaves
) noexcept nogil:
    cdef int vector = index // leaves, leaf = index % leaves
    cdef int64_t entry = stream.table[places[leaf * ROWS + vector]]
    return <uint64_t>entry << (index * (users + 1) - vector)


cdef inline void append_group(
    Stream* stream, const int16_t* places, Py_ssize_t row, int users, int leaves, int lag, int size
) noexcept nogil:
    """Appends `size` bits, `lag` bits into a byte: `leaves` leaves of GROUP / `leaves` vectors."""
    cdef uint64_t bits = (
        member(stream, places, 0, users, leaves) | member(stream, places, 1, users, leaves)
        | member(stream, places, 2, users, leaves) | member(stream, places, 3, users, leaves)
    )
    if <int64_t>bits < 0:
        bits = note_marked(stream.table, places, stream.doubts + row, users, leaves)
    bits = bits << lag << stream.skew | stream.carry
    memcpy(stream.end, &bits, sizeof(bits))
    stream.end += (lag + size) >> 3
    stream.carry = bits >> ((lag + size) & ~7)


cdef inline bint append_vectors(
    Stream* stream, Py_ssize_t first, int step, int rows, int users, int leaves
) noexcept nogil:
    """Appends group `step` of a run of whole vectors. False once all rows are done."""
    cdef int vectors = GROUP // leaves, size = GROUP * (users + 1) - vectors
    cdef Py_ssize_t row = first + step * vectors
    append_group(stream, stream.places + row, row, users, leaves, step * size & 7, size)
    if step & 1:
        prefetch(stream.output)
        stream.output += 2 * size
    else:
        prefetch(stream.next_input)
        stream.next_input += stream.group_bytes
    return row + vectors < rows


cdef inline void stream_short_vectors(
    Stream stream, int rows, int users, int leaves
) noexcept nogil:
    """For up to GROUP leaves a vector. Eight groups always fill whole bytes."""
    cdef Py_ssize_t first = 0
    stream.skew = 0
    while (
        append_vectors(&stream, first, 0, rows, users, leaves)
        and append_vectors(&stream, first, 1, rows, users, leaves)
        and append_vectors(&stream, first, 2, rows, users, leaves)
        and append_vectors(&stream, first, 3, rows, users, leaves)
        and append_vectors(&stream, first, 4, rows, users, leaves)
        and append_vectors(&stream, first, 5, rows, users, leaves)
        and append_vectors(&stream, first, 6, rows, users, leaves)
        and append_vectors(&stream, first, 7, rows, users, leaves)
    ):
        first += 8 * GROUP // leaves


cdef inline void stream_long_vectors(Stream stream, int rows, int users, int leaves) noexcept nogil:
    """For a multiple of eight leaves a vector. Eight leaves always fill whole bytes."""
    cdef int size = GROUP * (users + 1)
    cdef Py_ssize_t row
    cdef const int16_t* places
    cdef const int16_t* stop
    for row in range(rows):
        places = stream.places + row
        stop = places + leaves * ROWS
        while places != stop:
            append_group(&stream, places, row, users, GROUP, 0, size)
            append_group(&stream, places + GROUP * ROWS, row, users, GROUP, size & 7, size)
            places += 2 * GROUP * ROWS
            prefetch(stream.next_input)
            stream.next_input += stream.group_bytes
            prefetch(stream.output)
            stream.output += 2 * size
        stream.end[0] = <uint8_t>stream.carry
        if stream.skew == 0:  # no user follows the last leaf, so take one bit back
            stream.end -= 1
            stream.carry, stream.skew = stream.end[0], 8
        stream.skew -= 1


cdef inline void stream_leaves(
    const Stream* stream, int rows, int leaves, int users
) noexcept nogil:
    """Tables exist for 8 and for 7 users, and for 3 users in a tree of one leaf."""
    if users == 8:
        if leaves > 4:
            stream_long_vectors(stream[0], rows, 8, leaves)
        elif leaves == 4:
            stream_short_vectors(stream[0], rows, 8, 4)
        elif leaves == 2:
            stream_short_vectors(stream[0], rows, 8, 2)
        else:
            stream_short_vectors(stream[0], rows, 8, 1)
    elif leaves > 4:
        stream_long_vectors(stream[0], rows, 7, leaves)
    elif leaves == 4:
        stream_short_vectors(stream[0], rows, 7, 4)
    elif leaves == 2:
        stream_short_vectors(stream[0], rows, 7, 2)
    else:
        stream_short_vectors(stream[0], rows, users, 1)


cdef inline void write_symbols(const uint8_t* bits, int size, int8_t* x) noexcept nogil:
    cdef int8_t last[64]
    cdef int _step
    for _step in range(size >> 6):
        expand_bits(bits, x)
        bits += 8
        x += 64
    if size & 63:
        expand_bits(bits, last)
        memcpy(x, last, size & 63)
