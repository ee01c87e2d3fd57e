"""The two ends of a simulated link: spreading random words onto noise, and counting errors.

Words stay packed. Bit b of `bits[g, word]` belongs to user 16 g + b, and is set for a -1.
"""

from cython cimport floating
from libc.stdint cimport int8_t, int16_t, int32_t, int64_t, uint16_t, uint32_t, uint64_t
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy


cdef enum:
    LANES = 32  # words spread side by side
    GROUP = 16  # users in an element of `bits`
    TILE = 16  # chips turned from lanes into rows at a time

WORD_MULTIPLE, GROUP_USERS = LANES, GROUP


cdef inline void count_negatives(
    const uint16_t* bits, int64_t stride, int64_t users, uint16_t* counts
) noexcept nogil:
    """Sets `counts[user, lane]` to the number of -1s up to and including that user."""
    cdef uint16_t running[LANES]
    cdef uint16_t rest[LANES]
    cdef int64_t group, user, lane
    for lane in range(LANES):
        running[lane] = 0
    for group in range((users + GROUP - 1) // GROUP):
        memcpy(rest, bits + group * stride, sizeof(rest))
        for user in range(group * GROUP, min((group + 1) * GROUP, users)):
            for lane in range(LANES):
                running[lane] += rest[lane] & 1
                rest[lane] >>= 1
                counts[user * LANES + lane] = running[lane]


cdef inline void sum_steps(
    const uint16_t* counts,
    const int32_t* positions,
    const uint16_t* weights,
    int64_t steps,
    uint16_t row_sum,
    int16_t* chip,
) noexcept nogil:
    """One chip in every lane. The sums wrap around, which is exact as the chip fits int16."""
    cdef uint16_t total[LANES]
    cdef const uint16_t* count
    cdef uint32_t weight
    cdef int64_t step, lane
    for lane in range(LANES):
        total[lane] = row_sum
    for step in range(steps):
        count, weight = counts + <int64_t>positions[step] * LANES, weights[step]
        for lane in range(LANES):
            total[lane] += <uint16_t>(weight * count[lane])
    memcpy(chip, total, sizeof(total))


def transmit(
    const uint16_t[:, ::1] bits,
    int64_t users,
    const int64_t[::1] starts,
    const int32_t[::1] positions,
    const uint16_t[::1] weights,
    const uint16_t[::1] row_sums,
    floating[:, ::1] y,
    double scale,
):
    """Replaces `y` by `C x + scale * y`.

    A row of C is given by its steps, the users after which it changes: chip c is `row_sums[c]`
    plus, over the steps from `starts[c]` to `starts[c + 1]`, the weight times the number of -1s up
    to that position. A recursive code has a few steps a row, so a word costs O(K), not O(L K).
    `bits` is padded to a multiple of WORD_MULTIPLE words.
    """
    cdef int64_t words = y.shape[0], chips = y.shape[1]
    cdef int64_t first = 0, base, width, chip, lane, start
    cdef int16_t tile[TILE][LANES]
    cdef floating gain = <floating>scale
    cdef floating* row
    if bits.shape[1] % LANES or bits.shape[1] < words or bits.shape[0] * GROUP < users:
        raise ValueError("too few bits")
    cdef uint16_t* counts = <uint16_t*>malloc(users * LANES * sizeof(uint16_t))
    if counts == NULL:
        raise MemoryError("no memory for spreading")
    with nogil:
        while first < words:
            count_negatives(&bits[0, first], bits.shape[1], users, counts)
            base = 0
            while base < chips:
                width = min(<int64_t>TILE, chips - base)
                for chip in range(width):
                    start = starts[base + chip]
                    sum_steps(
                        counts,
                        &positions[0] + start,
                        &weights[0] + start,
                        starts[base + chip + 1] - start,
                        row_sums[base + chip],
                        tile[chip],
                    )
                for lane in range(min(<int64_t>LANES, words - first)):
                    row = &y[first + lane, base]
                    if width == TILE:  # a constant length lets the compiler unroll
                        for chip in range(TILE):
                            row[chip] = tile[chip][lane] + gain * row[chip]
                    else:
                        for chip in range(width):
                            row[chip] = tile[chip][lane] + gain * row[chip]
                base += TILE
            first += LANES
    free(counts)


cdef inline uint32_t signs(const int8_t* symbols) noexcept nogil:
    """The sign bits of eight symbols, gathered by one multiplication (little-endian)."""
    cdef uint64_t packed
    memcpy(&packed, symbols, 8)
    return <uint32_t>((packed & 0x8080808080808080ULL) * 0x0002040810204081ULL >> 56)


def count_errors(
    const uint16_t[:, ::1] bits, const int8_t[::1] decided, int64_t words, int64_t[::1] user_errors
):
    """Adds to `user_errors`. Returns the wrong words, and the sum of their squared error counts.

    `decided` holds the words end to end, and then GROUP_USERS spare bytes.
    """
    cdef int64_t users = user_errors.shape[0], groups = bits.shape[0]
    cdef int64_t word, group, user, errors, wrong_words = 0, squares = 0
    cdef uint32_t wrong, last_mask = (1U << ((users - 1) % GROUP + 1)) - 1
    cdef const int8_t* symbols
    if groups != (users + GROUP - 1) // GROUP or bits.shape[1] < words:
        raise ValueError("too few bits")
    if decided.shape[0] < words * users + GROUP:
        raise ValueError("too few decisions")
    with nogil:
        for word in range(words):
            errors = 0
            for group in range(groups):
                symbols = &decided[word * users + group * GROUP]
                wrong = (signs(symbols) | signs(symbols + 8) << 8) ^ bits[group, word]
                if group == groups - 1:
                    wrong &= last_mask
                user = group * GROUP
                while wrong:
                    user_errors[user] += wrong & 1
                    errors += wrong & 1
                    wrong >>= 1
                    user += 1
            if errors:
                wrong_words += 1
                squares += errors * errors
    return wrong_words, squares
