"""The plan of a matrix and its detector, for Python."""

cimport cython
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcpy

from decomposition.blocks cimport label_blocks
from decomposition.planner cimport plan_matrix
from decomposition.pool cimport release_all
from decomposition.types cimport (
    DEFAULT_MAX_PAIRS, DEFAULT_WORK_FACTOR, INTERRUPTED, MAX_TAKEN_OUT, NO_MEMORY, DONE, Block,
    MatrixPlan, Merge, Poll, Request, SparseMatrix, pair_count, root_node, state_count,
)

import numpy as np


DEFAULTS = (DEFAULT_MAX_PAIRS, DEFAULT_WORK_FACTOR, MAX_TAKEN_OUT)


@cython.final
cdef class Caller:
    """Lets the core call a Python function, and keeps its exception until the core has left."""

    cdef object function, error
    cdef Poll poll

    def __cinit__(self, function):
        self.function, self.poll = function, Poll(call_back, <void*>self)

    cdef int check(self, int status) except -1:
        if status == INTERRUPTED:
            try:
                raise self.error
            finally:
                self.error = None
        if status == NO_MEMORY:
            raise MemoryError("no memory for the plan of the matrix, or for its workspace")
        return status


cdef bint call_back(void* context) noexcept with gil:
    cdef Caller caller = <Caller>context
    try:
        caller.function()
    except BaseException as error:
        caller.error = error
        return True
    return False


cdef const int64_t* address(const int64_t[::1] values) noexcept:
    return &values[0] if values is not None and values.shape[0] else NULL


cdef SparseMatrix matrix_of(rows) except *:
    """It borrows the arrays of a `SparseRows`."""
    return SparseMatrix(
        len(rows.starts) - 1, rows.width, address(rows.starts), address(rows.places),
        address(rows.entries),
    )


cdef object copied(const void* source, dtype, tuple shape):
    array = np.empty(shape, dtype)
    cdef unsigned char[::1] target = array.reshape(-1).view(np.uint8)
    if target.shape[0]:
        memcpy(&target[0], source, target.shape[0])
    return array


def block_labels(rows):
    cdef SparseMatrix matrix = matrix_of(rows)
    cdef int32_t[::1] labels = np.empty(matrix.users + 1, np.int32)
    with nogil:
        label_blocks(&matrix, &labels[0])
    return labels.base[:matrix.users]


@cython.final
cdef class PlanOwner:
    cdef MatrixPlan plan

    def __dealloc__(self):
        release_all(&self.plan.pool)

    @property
    def sizes(self):
        """Pairs, work, and distinct blocks."""
        return self.plan.pairs, self.plan.work, self.plan.block_count

    def arrays(self, int index):
        """Copies of a block's arrays, under their names in types.pxd."""
        if not 0 <= index < self.plan.block_count:
            raise IndexError(index)
        cdef const Block* block = self.plan.blocks + index
        int32, int64 = np.int32, np.int64
        return {
            "chip_numbers": copied(block.chip_numbers, int32, (block.copies, block.chips)),
            "user_numbers": copied(block.user_numbers, int32, (block.copies, block.users)),
            "users_out": copied(&block.users_out[0], int32, (block.taken_out,)),
            "shifts": copied(block.shifts, int64, (block.taken_out, block.chips)),
            "merges": copied(block.merges, int32, (block.merge_count, sizeof(Merge) // 4)),
            "first_state": copied(block.first_state, int32, (root_node(block) + 2,)),
            "first_pair": copied(block.first_pair, int32, (state_count(block) + 1,)),
            "pairs": copied(block.pairs, int32, (pair_count(block), 3)),
            "closing_order": copied(block.closing_order, int32, (block.chips,)),
            "first_level": copied(block.first_level, int32, (block.chips + 1,)),
            "levels": copied(block.levels, int64, (block.first_level[block.chips],)),
            "terms": copied(block.terms, int32, (block.term_count,)),
        }


def make_plan(
    rows, bint differences, int64_t bound, target, int max_taken_out, int64_t max_pairs,
    double max_work, poll,
):
    """None if there is no plan within the budget."""
    cdef SparseMatrix matrix = matrix_of(rows)
    cdef Caller caller = Caller(poll)
    cdef PlanOwner owner = PlanOwner()
    cdef Request request = Request(
        differences, bound, address(target), max_taken_out, max_pairs, max_work, &caller.poll
    )
    cdef int status
    with nogil:
        status = plan_matrix(&owner.plan, &matrix, &request)
    return owner if caller.check(status) == DONE else None
