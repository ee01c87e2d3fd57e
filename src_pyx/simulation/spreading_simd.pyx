"""The two ends of a simulated link: spreading random words onto noise, and counting errors.

Words stay packed. Bit b of `bits[g, word]` belongs to user 16 g + b, and is set for a -1.
"""

from cython cimport floating
from libc.stdint cimport int8_t, int16_t, int32_t, int64_t, uint16_t, uint32_t, uint64_t
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy, memset

from simd.lanes_shorts cimport (
    SHORT_LANES, add_shorts, all_shorts, and_shorts, halve_shorts, load_shorts, mul_shorts, shorts,
    store_shorts,
)


cdef enum:
    LANES = 32  # words spread side by side
    GROUP = 16  # users in an element of `bits`
    TILE = 16  # chips turned from lanes into rows at a time

WORD_MULTIPLE, GROUP_USERS = LANES, GROUP


cdef inline void count_negatives(
    const int16_t* bits, int64_t stride, int64_t users, int16_t* counts
) noexcept nogil:
    """Sets `counts[user, lane]` to the number of -1s up to and including that user."""
    cdef shorts running, rest, one = all_shorts(1)
    cdef int64_t part, group, user
    for part in range(LANES // SHORT_LANES):
        running = all_shorts(0)
        for group in range((users + GROUP - 1) // GROUP):
            rest = load_shorts(bits + group * stride + part * SHORT_LANES)
            for user in range(group * GROUP, min((group + 1) * GROUP, users)):
                running = add_shorts(running, and_shorts(rest, one))
                rest = halve_shorts(rest)
                store_shorts(counts + user * LANES + part * SHORT_LANES, running)


cdef inline void sum_steps(
    const int16_t* counts,
    const int32_t* positions,
    const int16_t* weights,
    int64_t steps,
    int16_t row_sum,
    int16_t* chip,
) noexcept nogil:
    """One chip in every lane. The sums wrap around, which is exact as the chip fits int16."""
    cdef shorts totals[LANES]  # plain C has one lane to a vector
    cdef shorts weight, term
    cdef const int16_t* count
    cdef int64_t step, part
    for part in range(LANES // SHORT_LANES):
        totals[part] = all_shorts(row_sum)
    for step in range(steps):
        count, weight = counts + <int64_t>positions[step] * LANES, all_shorts(weights[step])
        for part in range(LANES // SHORT_LANES):
            term = mul_shorts(weight, load_shorts(count + part * SHORT_LANES))
            totals[part] = add_shorts(totals[part], term)
    for part in range(LANES // SHORT_LANES):
        store_shorts(chip + part * SHORT_LANES, totals[part])


cdef inline void interleave(const int16_t* source, int16_t* target) noexcept nogil:
    """Shuffles a tile's halves together. Four of these transpose it, and compilers vectorise it."""
    cdef int64_t index
    for index in range(TILE * LANES // 2):
        target[2 * index] = source[index]
        target[2 * index + 1] = source[TILE * LANES // 2 + index]


cdef inline void add_chips(
    const int16_t* chips, int64_t count, floating gain, floating* y
) noexcept nogil:
    cdef int64_t index
    for index in range(count):
        y[index] = chips[index] + gain * y[index]


def transmit(
    const uint16_t[:, ::1] bits,
    int64_t users,
    const int64_t[::1] starts,
    const int32_t[::1] positions,
    const int16_t[::1] weights,
    const int16_t[::1] row_sums,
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
    cdef int64_t first = 0, base, width, chip, lane, start, _
    cdef int16_t tile[TILE * LANES]
    cdef int16_t spare[TILE * LANES]
    cdef floating gain = <floating>scale
    cdef floating* row
    if bits.shape[1] % LANES or bits.shape[1] < words or bits.shape[0] * GROUP < users:
        raise ValueError("too few bits")
    cdef int16_t* counts = <int16_t*>malloc(users * LANES * sizeof(int16_t))
    if counts == NULL:
        raise MemoryError("no memory for spreading")
    with nogil:
        memset(tile, 0, sizeof(tile))
        while first < words:
            count_negatives(<const int16_t*>&bits[0, first], bits.shape[1], users, counts)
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
                        tile + chip * LANES,
                    )
                for _ in range(2):
                    interleave(tile, spare)
                    interleave(spare, tile)
                for lane in range(min(<int64_t>LANES, words - first)):
                    row = &y[first + lane, base]
                    if width == TILE:  # a constant count compiles to straight vector code
                        add_chips(tile + lane * TILE, TILE, gain, row)
                    else:
                        add_chips(tile + lane * TILE, width, gain, row)
                base += TILE
            first += LANES
    free(counts)


cdef inline uint32_t signs(const int8_t* symbols) noexcept nogil:
    """The sign bits of GROUP symbols. One multiplication gathers eight (little-endian)."""
    cdef uint64_t packed[2]
    cdef uint64_t tops = 0x8080808080808080ULL, gather = 0x0002040810204081ULL
    memcpy(packed, symbols, GROUP)
    return <uint32_t>((packed[0] & tops) * gather >> 56 | (packed[1] & tops) * gather >> 56 << 8)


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
            symbols = &decided[word * users]
            wrong = (signs(symbols + (groups - 1) * GROUP) ^ bits[groups - 1, word]) & last_mask
            for group in range(groups - 1):
                wrong |= signs(symbols + group * GROUP) ^ bits[group, word]
            if not wrong:
                continue
            errors = 0
            for group in range(groups):
                wrong = signs(symbols + group * GROUP) ^ bits[group, word]
                if group == groups - 1:
                    wrong &= last_mask
                user = group * GROUP
                while wrong:
                    user_errors[user] += wrong & 1
                    errors += wrong & 1
                    wrong >>= 1
                    user += 1
            wrong_words += 1
            squares += errors * errors
    return wrong_words, squares
