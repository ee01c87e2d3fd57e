"""Prepares a seed for decoding: the list of its words, and the table of its FDA decisions.

`rows` are the seed's own chips: all but its first row. Functions return a udfast_status, and
leave what they allocated for `release_plan`.
"""

from libc.stdint cimport int8_t, int16_t, int32_t, uint16_t
from libc.stdlib cimport malloc
from libc.string cimport memcmp, memset

from recursive.fda_steps cimport decode_subtree
from recursive.types cimport (
    TABLE_CHIPS, TABLE_USERS, Leaf, LeafTable, active_user, find_word, lookup_slot,
)
from udfast.capi cimport UDFAST_NO_MEMORY, UDFAST_NOT_UD, UDFAST_OK


cdef public int row_weight(const int8_t* row, int users) noexcept nogil:
    cdef int user, weight = 0
    for user in range(users):
        weight += row[user] != 0
    return weight


cdef int find_idle_user(const int8_t* rows, int chips, int users) noexcept nogil:
    cdef int user, chip
    for user in range(users):
        for chip in range(chips):
            if rows[chip * users + user]:
                break
        else:
            return user
    return -1


cdef int count_ones(int bits) noexcept nogil:
    return (bits & 1) + count_ones(bits >> 1) if bits else 0


cdef void describe_word(Leaf* leaf, const int8_t* rows, int word, int bits) noexcept nogil:
    """A chip's level counts the users who add +1 to it."""
    cdef int8_t* symbols = leaf.symbols + word * leaf.users
    cdef int chip, bit, user, level
    leaf.bits[word] = bits
    memset(symbols, 1, leaf.users)
    for bit in range(leaf.active):
        symbols[active_user(leaf, bit)] = 1 - 2 * (bits >> bit & 1)
    leaf.levels = 0
    for chip in range(leaf.chips):
        level = leaf.levels
        for user in range(leaf.users):
            level += rows[chip * leaf.users + user] * symbols[user] > 0
        leaf.word_levels[word * leaf.chips + chip] = level
        leaf.levels += row_weight(rows + chip * leaf.users, leaf.users) + 1


cdef void list_parts(Leaf* leaf, int side, int first_chip, int stop_chip) noexcept nogil:
    """Adds the distinct heads (side 0) or tails (side 1)."""
    cdef const int32_t* levels = leaf.word_levels + first_chip
    cdef size_t size = (stop_chip - first_chip) * sizeof(int32_t)
    cdef int first_part = leaf.parts, word, part
    for word in range(1 << leaf.active):
        leaf.part_words[leaf.parts] = word
        part = first_part
        while memcmp(levels + leaf.part_words[part] * leaf.chips, levels + word * leaf.chips, size):
            part += 1
        leaf.word_parts[2 * word + side] = part
        leaf.parts += part == leaf.parts


cdef public int list_words(Leaf* leaf, const int8_t* rows, int chips, int users) noexcept nogil:
    leaf.users, leaf.chips, leaf.idle = users, chips, find_idle_user(rows, chips, users)
    leaf.active = users - (leaf.idle >= 0)
    cdef int words = 1 << leaf.active, word = 0, n, bits, slot
    leaf.lookup_mask = 8 * words - 1
    leaf.bits = <uint16_t*>malloc(words * sizeof(uint16_t))
    leaf.symbols = <int8_t*>malloc(words * users)
    leaf.word_levels = <int32_t*>malloc((words * chips + 1) * sizeof(int32_t))
    leaf.lookup = <int16_t*>malloc(8 * words * sizeof(int16_t))
    leaf.part_words = <uint16_t*>malloc(2 * words * sizeof(uint16_t))
    leaf.word_parts = <uint16_t*>malloc(2 * words * sizeof(uint16_t))
    if not (
        leaf.bits and leaf.symbols and leaf.word_levels and leaf.lookup and leaf.part_words
        and leaf.word_parts
    ):
        return UDFAST_NO_MEMORY
    memset(leaf.lookup, -1, 8 * words * sizeof(int16_t))

    for n in range(users + 2):
        leaf.start[n] = word
        for bits in range(words):
            if count_ones(bits) == n:
                describe_word(leaf, rows, word, bits)
                word += 1

    cdef const int32_t* levels
    for word in range(words):
        levels = leaf.word_levels + word * chips
        if find_word(leaf, levels, count_ones(leaf.bits[word])) >= 0:
            return UDFAST_NOT_UD
        slot = lookup_slot(leaf, levels)
        while leaf.lookup[slot] >= 0:
            slot = (slot + 1) & leaf.lookup_mask
        leaf.lookup[slot] = word
    list_parts(leaf, 0, 0, chips // 2)
    leaf.heads = leaf.parts
    list_parts(leaf, 1, chips // 2, chips)
    return UDFAST_OK


cdef bint is_rounding(
    const int8_t* x, const double* y, const int8_t* rows, int chips, int users
) noexcept nogil:
    cdef int chip, user, value
    for chip in range(chips):
        value = 0
        for user in range(users):
            value += rows[chip * users + user] * x[user]
        if abs(y[chip] - value) > 1:
            return False
    return True


cdef public int tabulate(
    LeafTable* table, const int8_t* rows, int chips, int users
) noexcept nogil:
    """Runs the step-by-step decoder on one point of every cell between its thresholds."""
    cdef int cells[TABLE_CHIPS]
    cdef int chip, weight, width, size = 2
    for chip in reversed(range(chips)):
        # Thresholds are even on a chip of odd weight. On the others, any integer may be one.
        weight = row_weight(rows + chip * users, users)
        width = 1 + weight % 2
        table.low[chip], table.high[chip] = -weight - weight % 2, weight - 1
        cells[chip] = (table.high[chip] - table.low[chip]) // width + 1
        table.mask[chip], table.stride[chip] = -width, size // width
        table.origin -= table.low[chip] * table.stride[chip]
        size *= cells[chip]
    table.count_stride = size
    table.entries = <int16_t*>malloc((users + 1) * size * sizeof(int16_t))
    table.marked = <int16_t*>malloc((users + 1) * size * sizeof(int16_t))
    if not (table.entries and table.marked):
        return UDFAST_NO_MEMORY

    cdef double y[TABLE_CHIPS]
    cdef int8_t x[TABLE_USERS]
    cdef int entry, rest, user, bits, comparisons = 0
    for bits in range(256):
        for user in range(TABLE_USERS):
            table.symbols[bits][user] = 1 - 2 * (bits >> user & 1)
    for entry in range((users + 1) * size):
        rest = entry // 2
        for chip in reversed(range(chips)):
            y[chip] = table.low[chip] - table.mask[chip] * (rest % cells[chip]) + 0.5
            rest //= cells[chip]
        decode_subtree(y, chips, users, rest, x, &comparisons)
        bits = entry % 2 << users
        for user in range(users):
            bits |= (x[user] < 0) << user
        table.entries[entry] = bits
        table.marked[entry] = bits if is_rounding(x, y, rows, chips, users) else -1
    return UDFAST_OK
