# The FDA for ternary codes whose counts do not fit int16. The upper nodes are split in int32, and
# each small subtree below them, a `piece`, is decoded like a single vector of a small code.

from cython cimport floating
from libc.stdint cimport INT32_MAX, int8_t, int16_t, int64_t

from common.batch cimport Batch
from recursive.floors cimport Columns, floor_chip, floor_columns
from recursive.single_vector cimport decode_single, root_count, within_reach
from recursive.types cimport MAX_TERNARY_LEVEL, Plan


cdef inline bint decode_pieces(
    const Plan* plan, const floating* y, floating amplitude, int8_t* x, int16_t* floors
) noexcept nogil:
    """One vector, from left to right, which is the order of its chips too."""
    cdef const Plan* piece = plan.piece
    cdef const int16_t* entries = piece.table.entries + piece.table.origin
    cdef int* counts = <int*>(floors + piece.axes_stride)
    cdef int waiting_users[MAX_TERNARY_LEVEL]  # of the right subtrees that are still to come
    cdef int waiting_counts[MAX_TERNARY_LEVEL]
    cdef int waiting = 0, users = plan.users, floor = 0, n, z
    if not floor_chip(<floating>y[0], amplitude, INT32_MAX, &floor):
        return False
    n = root_count(floor, users)
    while True:
        while users > piece.users:
            y += 1
            if not floor_chip(<floating>y[0], amplitude, INT32_MAX, &floor):
                return False
            z = (within_reach(floor, users, n) + 1) >> 1
            users >>= 1
            x[users] = 1 - 2 * ((n + z) & 1)
            waiting_users[waiting], waiting_counts[waiting] = users, (n + z) >> 1
            waiting += 1
            n = (n - z) >> 1
        # The chip before the piece stands in for its first one, which is not used.
        if not floor_columns(y, 1, 1, piece.chips, amplitude, Columns(floors, 1, NULL)):
            return False
        decode_single(piece, entries, floors, counts, n, x)
        if waiting == 0:
            return True
        waiting -= 1
        users, n = waiting_users[waiting], waiting_counts[waiting]
        y += piece.chips - 1
        x += piece.users + 1


cdef inline bint decode_large(
    const Plan* plan, const Batch* batch, int64_t start, int64_t stop, int8_t* x, void* scratch
) noexcept nogil:
    """Decodes rows start..stop. False if y is not finite."""
    cdef int64_t row
    cdef bint finite = True
    for row in range(start, stop):
        if batch.is_double:
            finite &= decode_pieces[double](
                plan, <const double*>batch.y + row * plan.chips, batch.amplitude,
                x + row * plan.users, <int16_t*>scratch,
            )
        else:
            finite &= decode_pieces[float](
                plan, <const float*>batch.y + row * plan.chips, <float>batch.amplitude,
                x + row * plan.users, <int16_t*>scratch,
            )
    return finite
