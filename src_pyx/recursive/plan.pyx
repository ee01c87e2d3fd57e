"""Lays out the tree of a recursive code. Functions return a udfast_status.

A plan starts zeroed, and needs `release_plan` whatever the status.
"""

from libc.stdint cimport INT16_MAX, INT16_MIN, int8_t, int16_t, int64_t
from libc.stdlib cimport calloc, free
from libc.string cimport memcmp, memcpy

from recursive.leaf cimport list_words, row_weight, tabulate
from recursive.types cimport MAX_CHIPS, MAX_SEED_USERS, MAX_TERNARY_LEVEL, MAX_USERS, Plan, Subtree
from udfast.capi cimport (
    UDFAST_BAD_ARGUMENT, UDFAST_BAD_SEED, UDFAST_NO_MEMORY, UDFAST_OK, UDFAST_TOO_LARGE
)


cdef enum:
    PIECE_DEPTH = 6  # a piece of 256 chips stays in the first-level cache


cdef public void write_paper_seed(int8_t* matrix) noexcept nogil:
    cdef int8_t[32] seed = [
        1, 1, 1, 1, 1, 1, 1, 1,
        1, 1, 1, 1, 0, -1, -1, -1,
        1, 1, 0, -1, 0, 1, 0, -1,
        1, 0, 0, -1, 0, -1, 0, 1,
    ]
    memcpy(matrix, seed, sizeof(seed))


cdef bint is_recursion(const int8_t* rows, int64_t stride, int chips, int users) noexcept nogil:
    """Whether these own chips are a node's row above two copies of one block."""
    cdef int side = users // 2, rest = chips // 2, chip, user
    cdef const int8_t* upper
    cdef const int8_t* lower
    if chips % 2 == 0 or users % 2 == 0 or users == 1:
        return False
    for user in range(users):
        if rows[user] != (user < side) - (user > side):
            return False
    for chip in range(rest):
        upper, lower = rows + (1 + chip) * stride, rows + (1 + rest + chip) * stride
        if row_weight(upper + side, side + 1) or row_weight(lower, side + 1):
            return False
        if memcmp(upper, lower + side + 1, side):
            return False
    return True


cdef void place(Plan* plan, int h, int chips, Subtree tree, const int8_t* rows) noexcept nogil:
    """Fills in subtree h, which has `chips` own chips, and all below it."""
    cdef int chip, side = tree.users // 2, rest = chips // 2
    cdef int* level = plan.first_level + tree.first_chip
    tree.slot = plan.slots
    plan.slots += tree.users + 1
    plan.subtrees[h] = tree
    if h >= plan.leaves:
        for chip in range(chips):
            level[chip + 1] = level[chip] + row_weight(rows + chip * tree.users, tree.users) + 1
        return
    level[1] = level[0] + tree.users
    tree.users = side
    tree.first_chip += 1
    place(plan, 2 * h, rest, tree, rows)
    tree.first_chip += rest
    tree.first_user += side + 1
    tree.first_leaf += (side + 1) // (plan.leaf.users + 1)
    place(plan, 2 * h + 1, rest, tree, rows)


cdef int spread_axes(Plan* plan) noexcept nogil:
    cdef int stride = max(plan.chips, 16), chip, h  # at least one vector of the widest backend
    plan.chip_axes, plan.axes_stride = <int16_t*>calloc(4 * stride, sizeof(int16_t)), stride
    if plan.chip_axes == NULL:
        return UDFAST_NO_MEMORY
    cdef int16_t* axis
    for chip in range(plan.chips):
        axis = plan.chip_axes + chip
        axis[0], axis[stride], axis[2 * stride], axis[3 * stride] = INT16_MIN, INT16_MAX, -1, 1
    for h in range(plan.leaves, 2 * plan.leaves):
        for chip in range(plan.leaf.chips):
            axis = plan.chip_axes + plan.subtrees[h].first_chip + chip
            axis[0], axis[stride] = plan.table.low[chip], plan.table.high[chip]
            axis[2 * stride], axis[3 * stride] = plan.table.mask[chip], plan.table.stride[chip]
    return UDFAST_OK


cdef int plan_leaves(
    Plan* plan, const int8_t* rows, int chips, int users, int depth
) noexcept nogil:
    """`rows` are the own chips of a seed that is not itself a recursion."""
    # A single user after one and after two recursions, without the first row.
    cdef int8_t[3] three_users = [1, 0, -1]
    cdef int8_t[21] seven_users = [
        1, 1, 1, 0, -1, -1, -1,
        1, 0, -1, 0, 0, 0, 0,
        0, 0, 0, 0, 1, 0, -1,
    ]
    cdef int8_t[32] paper_seed
    write_paper_seed(paper_seed)
    cdef bint has_paper_fda = chips == 3 and users == 8 and not memcmp(rows, &paper_seed[8], 24)
    plan.leaf.is_paper_seed = has_paper_fda
    if chips == 0 and users == 1 and depth >= 2:  # larger leaves make fewer, wider stores
        rows, chips, users, depth, has_paper_fda = seven_users, 3, 7, depth - 2, True
    elif chips == 0 and users == 1 and depth == 1:
        rows, chips, users, depth, has_paper_fda = three_users, 1, 3, 0, True

    cdef int status = list_words(&plan.leaf, rows, chips, users)
    if status == UDFAST_OK and has_paper_fda:
        status = tabulate(&plan.table, rows, chips, users)
    if status != UDFAST_OK:
        return status
    plan.leaves = 1 << depth
    plan.chips, plan.users = (chips + 1) << depth, ((users + 1) << depth) - 1
    plan.subtrees = <Subtree*>calloc(2 * plan.leaves, sizeof(Subtree))
    plan.first_level = <int*>calloc(plan.chips + 1, sizeof(int))
    if not (plan.subtrees and plan.first_level):
        return UDFAST_NO_MEMORY
    plan.first_level[1] = plan.users + 1
    place(plan, 1, plan.chips - 1, Subtree(plan.users, 0, 1, 0, 0), rows)
    return spread_axes(plan) if has_paper_fda else UDFAST_OK


cdef int strip_recursions(const int8_t* matrix, int chips, int users) noexcept nogil:
    """How many recursions lie between a matrix and its smallest seed."""
    cdef int depth = 0
    while is_recursion(
        matrix + <int64_t>(1 + depth) * users, users, (chips >> depth) - 1, users >> depth
    ):
        depth += 1
    return depth


cdef public int plan_recursive(
    Plan* plan, const int8_t* matrix, int chips, int users, int depth
) noexcept nogil:
    if matrix == NULL or chips < 1 or users < 1 or depth < 0:
        return UDFAST_BAD_ARGUMENT
    if depth > 12 or chips > MAX_CHIPS >> depth or users >= (MAX_USERS + 1) >> depth:
        return UDFAST_TOO_LARGE
    cdef int entry, chip
    for entry in range(chips * users):
        if not (1 if entry < users else -1) <= matrix[entry] <= 1:
            return UDFAST_BAD_SEED

    cdef int stripped = strip_recursions(matrix, chips, users)
    cdef int own_chips = (chips >> stripped) - 1, seed_users = users >> stripped
    if seed_users > MAX_SEED_USERS:
        return UDFAST_BAD_SEED
    cdef int8_t* rows = <int8_t*>calloc(own_chips + 1, seed_users)
    if rows == NULL:
        return UDFAST_NO_MEMORY
    for chip in range(own_chips):
        memcpy(rows + chip * seed_users, matrix + (1 + stripped + chip) * users, seed_users)
    cdef int status = plan_leaves(plan, rows, own_chips, seed_users, depth + stripped)
    free(rows)
    return status


cdef public int plan_ternary(Plan* plan, int i) noexcept nogil:
    cdef int8_t[32] seed
    write_paper_seed(seed)
    if not 1 <= i <= MAX_TERNARY_LEVEL:
        return UDFAST_BAD_ARGUMENT if i < 1 else UDFAST_TOO_LARGE
    if i == 1:
        return plan_recursive(plan, seed, 1, 1, 1)
    if 1 << i <= MAX_CHIPS:
        return plan_recursive(plan, seed, 4, 8, i - 2)
    plan.chips, plan.users = 1 << i, (9 << (i - 2)) - 1
    plan.piece = <Plan*>calloc(1, sizeof(Plan))
    return plan_recursive(plan.piece, seed, 4, 8, PIECE_DEPTH) if plan.piece else UDFAST_NO_MEMORY


cdef public void release_plan(Plan* plan) noexcept nogil:
    if plan.piece:
        release_plan(plan.piece)
        free(plan.piece)
    free(plan.subtrees)
    free(plan.chip_axes)
    free(plan.first_level)
    free(plan.leaf.bits)
    free(plan.leaf.symbols)
    free(plan.leaf.word_levels)
    free(plan.leaf.part_words)
    free(plan.leaf.word_parts)
    free(plan.leaf.lookup)
    free(plan.table.entries)
    free(plan.table.marked)
