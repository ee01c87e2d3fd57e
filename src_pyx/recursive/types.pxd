# What the kernels of the recursive codes share: the plan of a code, and its words.

from libc.stdint cimport int8_t, int16_t, int32_t, int64_t, uint16_t, uint64_t
from libc.string cimport memcpy

from common.batch cimport Batch
from common.ticker cimport Ticker


cdef enum:
    MAX_SEED_USERS = 12
    MAX_CHIPS = 4096
    MAX_USERS = 16383  # twice a count must fit in int16
    MAX_TERNARY_LEVEL = 20  # past the limits above, with the FDA alone
    TABLE_CHIPS = 3
    TABLE_USERS = 8


# Subtrees are numbered as in a heap: the root is 1, and h has the children 2h and 2h + 1.
# A subtree's own chips exclude the first one, which counts the -1s of the whole word.
cdef struct Subtree:
    int users
    int first_user
    int first_chip
    int first_leaf
    int slot  # where its values for the counts 0..users start, in an array of Plan.slots


# The words of the seed, sorted by their count of -1s. A seed may have one `idle` user, who
# appears in no chip but the first. The words leave that user out, which halves their number.
cdef struct Leaf:
    int users
    int chips  # own chips
    int idle  # the idle user, or -1
    int active  # the number of other users
    int levels  # the number of levels of all its own chips together
    int start[MAX_SEED_USERS + 2]  # the first word with each count
    uint16_t* bits  # bit j is set where the j-th active user sends -1
    int8_t* symbols  # words x users, with +1 for the idle user
    int32_t* word_levels  # words x chips: the level of each chip, as an index below `levels`
    # Many words agree on the first half of the chips (their head) or on the rest (their tail).
    int heads
    int parts  # distinct heads, followed by distinct tails
    uint16_t* part_words  # parts: a word that has the part
    uint16_t* word_parts  # words x (head, tail)
    int16_t* lookup  # an open hash table of words, keyed by their levels
    int lookup_mask
    bint is_paper_seed


# The step-by-step decision for every count and every cell of a leaf's chips: the bits of its
# users, and above them the bit of the middle user who follows. The entry for the floors f is at
# origin + n * count_stride + sum((clamp(f) & mask) * stride) + middle bit.
cdef struct LeafTable:
    int16_t* entries  # NULL where the seed has no step-by-step decoder
    int16_t* marked  # the same, but -1 where the word is not the rounding of the cell
    int origin
    int count_stride
    int low[TABLE_CHIPS]
    int high[TABLE_CHIPS]
    int mask[TABLE_CHIPS]
    int stride[TABLE_CHIPS]
    int8_t symbols[256][TABLE_USERS]  # for each value of an entry's low byte


# A chip with w nonzero entries has the levels 0..w, which stand for the values -w, -w + 2, ..., w.
cdef struct Plan:
    int chips
    int users
    int leaves
    int slots
    Subtree* subtrees
    int* first_level  # chips + 1 offsets into an array with an entry for each level of each chip
    Leaf leaf
    LeafTable table
    # The table's low, high, mask and stride, as four rows with a value for each chip of the code.
    # Other chips than the leaves' get values that leave their floors as they are.
    int16_t* chip_axes
    int axes_stride
    # A ternary code past MAX_CHIPS has only `chips`, `users` and this plan of its small subtrees.
    Plan* piece


# The two kernels that are compiled for each backend.
cdef public struct FdaKernel:
    size_t (*scratch_bytes)(const Plan* plan) noexcept nogil
    int64_t (*run)(
        const Plan* plan, const Batch* batch, int64_t start, int64_t stop, int8_t* x,
        int64_t* doubtful, void* scratch,
    ) noexcept nogil


cdef public struct SumProductKernel:
    int lanes
    size_t (*scratch_bytes)(const Plan* plan, bint soft) noexcept nogil
    # Both take from 1 to `lanes` rows. They return a bit for each that float64 cannot settle, and
    # leave its output unspecified; or -1 if y is not finite, or if the ticker has stopped.
    int (*ml)(
        const Plan* plan, const Batch* batch, const int64_t* rows, int count, int8_t* x,
        void* scratch, Ticker* ticker,
    ) noexcept nogil
    int (*llr)(
        const Plan* plan, const Batch* batch, const int64_t* rows, int count, bint maxlog,
        double* llrs, void* scratch, Ticker* ticker,
    ) noexcept nogil


cdef struct Decoder:
    Plan plan
    FdaKernel fda
    SumProductKernel sum_product


cdef struct Workspace:
    const Decoder* owner
    Ticker ticker  # it starts without a poll
    void* fda
    int64_t* doubtful
    void* branch_and_bound
    void* sum_product  # the exact pass uses it too


cdef inline int chip_reach(const Plan* plan, int chip) noexcept nogil:
    return plan.first_level[chip + 1] - plan.first_level[chip] - 1


cdef inline int lone_user(const Plan* plan, int h) noexcept nogil:
    """The user of a subtree who is in none of its own chips: a middle or idle one, or -1."""
    if h < plan.leaves:
        return plan.subtrees[h].first_user + plan.subtrees[h].users // 2
    return plan.subtrees[h].first_user + plan.leaf.idle if plan.leaf.idle >= 0 else -1


cdef inline int first_word(const Leaf* leaf, int n) noexcept nogil:
    """Words from here to `leaf.start[n + 1]` can make the count n, with the idle user's help."""
    return leaf.start[n - 1 if leaf.idle >= 0 and n > 0 else n]


cdef inline int lookup_slot(const Leaf* leaf, const int32_t* levels) noexcept nogil:
    cdef uint64_t key = 0
    cdef int chip
    for chip in range(leaf.chips):
        key = (key + <uint64_t>levels[chip]) * 0x9E3779B97F4A7C15ULL
    return <int>(key >> 40) & leaf.lookup_mask


cdef inline int find_word(const Leaf* leaf, const int32_t* levels, int n) noexcept nogil:
    """The word that makes the count n with exactly these levels, or -1."""
    cdef int slot = lookup_slot(leaf, levels), word, chip, differs
    while True:
        word = leaf.lookup[slot]
        if word < 0:
            return -1
        differs = (word < first_word(leaf, n)) | (word >= leaf.start[n + 1])
        for chip in range(leaf.chips):
            differs |= leaf.word_levels[word * leaf.chips + chip] ^ levels[chip]
        if not differs:
            return word
        slot = (slot + 1) & leaf.lookup_mask


cdef inline int active_user(const Leaf* leaf, int bit) noexcept nogil:
    return bit + (0 <= leaf.idle <= bit)


cdef inline void write_word(const Leaf* leaf, int word, int n, int8_t* x) noexcept nogil:
    if leaf.users == 8:  # the paper's seed, as one move
        memcpy(x, leaf.symbols + 8 * word, 8)
    else:
        memcpy(x, leaf.symbols + leaf.users * word, leaf.users)
    if leaf.idle >= 0:
        x[leaf.idle] = 1 if word >= leaf.start[n] else -1
