# One round of parity peeling: finds the columns that some combination of rows proves even.
#
# Each row of the tableau holds w C and then w, for some integer w, modulo 2^16 or 2^64.
# Gauss-Jordan elimination takes pivots of the least power of two. When that power rises, the
# finished rows are doubled to match, so that in the end one bit tells which entries are "odd".

from libc.stdint cimport int32_t, int64_t, uint16_t, uint64_t


ctypedef fused residue:
    uint16_t
    uint64_t


cdef struct Elimination:
    int chips
    int users
    int width  # of the tableau
    const int64_t* row_order
    const int64_t* column_weights
    int64_t* pivots  # for each row: its column once it is finished; -1 at first
    int32_t* support  # room for width + 1 places
    int level  # the bit that marks an odd entry; 0 at first
    int tried  # rows at this level; `chips` at first
    int64_t steps  # the work so far
    int rank  # the number of finished rows
    int64_t* echelon  # if not NULL, finished rows are left alone, and listed here in order


cdef inline uint64_t inverse_of_odd(uint64_t a) noexcept nogil:
    cdef uint64_t inverse = a  # right to 3 bits; each Newton step doubles that
    cdef int _step
    for _step in range(5):
        inverse *= 2 - a * inverse
    return inverse


cdef inline int choose_pivot(const Elimination* state, const residue* row) noexcept nogil:
    """The sparsest column with an odd entry, which keeps the tableau sparse; or -1."""
    cdef const int64_t* weights = state.column_weights
    cdef int column, best = -1
    for column in range(state.users):
        if row[column] >> state.level & 1 and (best < 0 or weights[column] < weights[best]):
            best = column
    return best


cdef inline void eliminate(
    Elimination* state, residue* tableau, int pivot_row, int column
) noexcept nogil:
    cdef int width = state.width, size = 0, row, index
    cdef int32_t* support = state.support
    cdef const residue* pivot = tableau + <size_t>pivot_row * width
    cdef uint64_t inverse = inverse_of_odd(pivot[column] >> state.level)
    cdef residue* target
    cdef residue entry, factor
    for index in range(width):
        support[size] = index
        size += pivot[index] != 0
    state.steps += width + 8 * state.chips
    for row in range(state.chips):
        if state.echelon and state.pivots[row] >= 0:
            continue
        target = tableau + <size_t>row * width
        entry = target[column] >> state.level
        # Of a finished row only the parity matters.
        if row == pivot_row or not (entry & 1 if state.pivots[row] >= 0 else entry):
            continue
        factor = <residue>(entry * inverse)
        # 1U keeps C from multiplying narrow values as signed ints, which may not wrap.
        if 16 * size < width:
            for index in range(size):
                target[support[index]] -= <residue>(1U * factor * pivot[support[index]])
        else:
            for index in range(width):
                target[index] -= <residue>(1U * factor * pivot[index])
        state.steps += min(16 * size, width)
    state.pivots[pivot_row] = column
    if state.echelon:
        state.echelon[state.rank] = pivot_row
    state.rank += 1


cdef inline bint raise_level(Elimination* state, residue* tableau) noexcept nogil:
    """To the least power of two in the unfinished rows. False if they are all zero."""
    cdef residue bits = 0
    cdef residue* entries
    cdef int row, index, rise = 0
    for row in range(state.chips):
        entries = tableau + <size_t>row * state.width
        for index in range(state.users if state.pivots[row] < 0 else 0):
            bits |= entries[index]
    if bits == 0:
        return False
    while not bits >> (state.level + rise) & 1:
        rise += 1
    for row in range(0 if state.echelon else state.chips):
        entries = tableau + <size_t>row * state.width
        for index in range(state.width if state.pivots[row] >= 0 else 0):
            entries[index] = <residue>(<uint64_t>entries[index] << rise)
    state.level, state.tried = state.level + rise, 0
    return True


cdef inline bint reduce_further(
    Elimination* state, residue* tableau, int64_t steps
) noexcept nogil:
    """Works for about this many steps, and returns True if there is more to do.

    Unless it makes an echelon form, only those rows keep their pivot in which no other is odd.
    """
    cdef int64_t stop = state.steps + steps
    cdef int row, column, odd
    # A row with no odd entry gains none: its multiples of later pivots are even.
    while state.tried < state.chips or raise_level(state, tableau):
        row = <int>state.row_order[state.tried]
        state.tried += 1
        if state.pivots[row] < 0:
            column = choose_pivot(state, tableau + <size_t>row * state.width)
            if column >= 0:
                eliminate(state, tableau, row, column)
        if state.steps > stop:
            return True
    for row in range(0 if state.echelon else state.chips):
        odd = 0
        for column in range(state.users if state.pivots[row] >= 0 else 0):
            odd += tableau[<size_t>row * state.width + column] >> state.level & 1
        if odd != 1:
            state.pivots[row] = -1
    return False
