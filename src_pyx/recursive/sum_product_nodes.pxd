# The passes through one node. Its children's tables have `lefts` and `rights` entries, and entries
# l and r meet the entry lefts - 1 + r - l of its chip's.

from common.semirings cimport (
    ArgMin, Choice, Semiring, accumulate, plus, renormalise, start_argmin, times
)
from simd.lanes_reals cimport reals


cdef inline void join_children(
    Semiring* left, Py_ssize_t lefts, Semiring* right, Py_ssize_t rights, Semiring* chip,
    Semiring* sides, reals* choices,
) noexcept nogil:
    """Fills an entry for each l + r. For ML, `choices` number its terms from the least l on."""
    cdef Py_ssize_t n, first, term
    cdef Semiring* a
    cdef Semiring* b
    cdef Semiring* c
    cdef Semiring total
    cdef ArgMin state
    for n in range(lefts + rights - 1):
        first = max(0, n - rights + 1)
        a, b, c = left + first, right + n - first, chip + lefts - 1 + n - 2 * first
        total, state = times(times(a[0], b[0]), c[0]), start_argmin()
        for term in range(1, min(n + 1, lefts) - first):
            total = accumulate(&state, total, times(times(a[term], b[-term]), c[-2 * term]))
        sides[n] = renormalise(total)
        if Semiring is Choice:
            choices[n] = state.least


cdef inline void split_outside(
    Semiring* left, Py_ssize_t lefts, Semiring* right, Py_ssize_t rights, Semiring* chip,
    Semiring* outside, Semiring* left_down, Semiring* right_down,
) noexcept nogil:
    """Weighs each entry of each child by all that lies outside it. `right_down` starts at zero."""
    cdef Py_ssize_t n_l, n_r
    cdef Semiring own, shared, total
    cdef Semiring* levels
    for n_l in range(lefts):
        own, levels = left[n_l], chip + lefts - 1 - n_l
        shared = times(outside[n_l], levels[0])
        total = times(shared, right[0])
        right_down[0] = plus(right_down[0], times(shared, own))
        for n_r in range(1, rights):
            shared = times(outside[n_l + n_r], levels[n_r])
            total = plus(total, times(shared, right[n_r]))
            right_down[n_r] = plus(right_down[n_r], times(shared, own))
        left_down[n_l] = renormalise(total)
    for n_r in range(rights):
        right_down[n_r] = renormalise(right_down[n_r])


cdef inline void join_neighbours(
    Semiring* table, Py_ssize_t count, Semiring* prior, int bit, Semiring* joined
) noexcept nogil:
    """For a user who adds 0 or 1 to the count: entry n if it sends `bit`, and otherwise n + 1."""
    cdef Py_ssize_t n
    cdef Semiring first, second
    if prior == NULL:
        for n in range(count):
            joined[n] = plus(table[n], table[n + 1])
        return
    first, second = prior[bit], prior[1 - bit]
    for n in range(count):
        joined[n] = plus(times(table[n], first), times(table[n + 1], second))


cdef inline Semiring sum_of(Semiring* terms, Py_ssize_t count) noexcept nogil:
    cdef Semiring total = terms[0]
    cdef Py_ssize_t term
    for term in range(1, count):
        total = plus(total, terms[term])
    return total


cdef inline Semiring dot(Semiring* a, Semiring* b, Py_ssize_t count) noexcept nogil:
    cdef Semiring total = times(a[0], b[0])
    cdef Py_ssize_t term
    for term in range(1, count):
        total = plus(total, times(a[term], b[term]))
    return total
