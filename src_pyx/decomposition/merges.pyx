"""Carries out an order of merges: lists every state, pair and outcome of a block, exactly.

Many open chips of a cluster are multiples of one another. A state is stored with one number for
each such family, an axis, so that a subtree of a recursive code needs just its count.
"""

from libc.stdint cimport INT64_MAX, int32_t, int64_t
from libc.stdlib cimport qsort
from libc.string cimport memset

from decomposition.numbering cimport Numbering, new_numbering, number_apart, number_of
from decomposition.pool cimport Pool, allocate, attach, detach, release, release_all, reserve
from decomposition.recipes cimport Order
from decomposition.types cimport (
    DONE, INTERRUPTED, NO_MEMORY, OVER_BUDGET, PAIRS_PER_STATE, Block, Lines, Merge, Pair, Request,
    common_factor, magnitude, must_stop, root_node, user_values,
)


cdef enum:
    POLL_STEPS = 1 << 22
    PAIR_STEPS = 4  # the fixed cost of trying a pair, beside one step for each sum
    # For each pair of the budget:
    STEPS_PER_PAIR = 12
    SUMS_PER_PAIR = 1  # held at once for one cluster
    FREE_SUMS = 1 << 16


cdef struct OpenSum:
    int32_t chip
    int32_t users  # inside the cluster
    int32_t axis
    int64_t multiple  # the chip's partial sum is this times the axis; 0 if it has no user here
    int64_t reach


cdef struct Table:
    OpenSum* chips  # ascending
    int chip_count
    int axes
    int32_t states
    int64_t* sums  # states x axes


# A sum that a merge computes, from an axis of each side: a closing chip, or a new axis.
cdef struct Form:
    int32_t axes[2]
    int64_t multiples[2]
    int64_t low  # pairs outside these limits are dropped
    int64_t high


cdef struct Found:
    Pair pair
    int32_t state


cdef struct Keyed:
    int64_t key
    int32_t index


cdef struct Builder:
    Block* block
    const Request* request
    Pool* owner  # of the block's arrays
    Pool pool  # of what outlasts a merge
    Pool scratch  # of the rest
    Table* tables  # for each node
    int32_t* chip_users  # not counting those taken out
    int64_t pairs_left
    int64_t states_left
    int64_t steps_left
    int64_t next_poll
    int64_t max_sums
    int closed  # so far
    size_t first_pair_capacity
    size_t pair_capacity
    size_t level_capacity
    size_t term_capacity

    # The merge in hand.
    Form* closing
    Form* opening
    Numbering states
    Numbering outcomes
    Found* found
    size_t found_count


cdef int by_key(const void* first, const void* second) noexcept nogil:
    cdef const Keyed* a = <const Keyed*>first
    cdef const Keyed* b = <const Keyed*>second
    return (a.key > b.key) - (a.key < b.key) if a.key != b.key else a.index - b.index


cdef inline int64_t floor_quotient(int64_t top, int64_t bottom) noexcept nogil:
    return top // bottom - (top % bottom < 0)


cdef void limit_form(const Builder* builder, Form* form, const OpenSum* chip) noexcept nogil:
    """Keeps the chip, a multiple of the form, where the users outside can bring it in bounds."""
    cdef const Request* request = builder.request
    if request.bound < 0:
        return
    cdef int64_t slack = request.bound + builder.block.reach[chip.chip] - chip.reach
    cdef int64_t target = 0, step = magnitude(chip.multiple)
    if request.target:
        target = request.target[builder.block.chip_numbers[chip.chip]]
    if chip.multiple < 0:
        target = -target
    form.low = max(form.low, -floor_quotient(slack - target, step))
    form.high = min(form.high, floor_quotient(slack + target, step))


cdef Table* table_of(Builder* builder, int node) noexcept nogil:
    """A single user's is made when it is needed. NULL if memory runs out."""
    cdef Table* table = builder.tables + node
    cdef Lines columns = builder.block.columns
    cdef int index, at
    if node >= builder.block.users:
        return table
    table.chip_count = columns.starts[node + 1] - columns.starts[node]
    table.axes, table.states = 1, user_values(builder.request)
    table.chips = <OpenSum*>allocate(&builder.pool, table.chip_count, sizeof(OpenSum))
    table.sums = <int64_t*>allocate(&builder.pool, table.states, 8)
    if builder.pool.failed:
        return NULL
    table.sums[table.states - 2], table.sums[table.states - 1] = 1, -1
    for index in range(table.chip_count):
        at = columns.starts[node] + index
        table.chips[index] = OpenSum(
            columns.places[at], 1, 0, columns.entries[at], magnitude(columns.entries[at])
        )
    return table


cdef void close_chip(Builder* builder, Merge* merge, OpenSum chip, Form form) noexcept nogil:
    chip.multiple = 1
    limit_form(builder, &form, &chip)
    builder.closing[merge.closed] = form
    builder.block.closing_order[builder.closed] = chip.chip
    merge.closed += 1
    builder.closed += 1


cdef inline Form zero_form() noexcept nogil:
    cdef Form form
    memset(&form, 0, sizeof(form))
    form.low, form.high = -INT64_MAX, INT64_MAX
    return form


cdef int find_forms(Builder* builder, Merge* merge, Table** sides, Table* result) noexcept nogil:
    """Sorts the chips of both sides into those that close and those that stay open."""
    cdef Numbering axes = new_numbering(&builder.scratch, 4)
    cdef const OpenSum* part
    cdef OpenSum chip
    cdef Form form
    cdef int64_t key[4]
    cdef int done[2]
    cdef int side, first
    result.chips = <OpenSum*>allocate(
        &builder.pool, sides[0].chip_count + sides[1].chip_count, sizeof(OpenSum)
    )
    if result.chips == NULL:
        return NO_MEMORY
    done[0] = done[1] = 0
    while done[0] < sides[0].chip_count or done[1] < sides[1].chip_count:
        first, form = builder.block.chips, zero_form()
        for side in range(2):
            if done[side] < sides[side].chip_count:
                first = min(first, sides[side].chips[done[side]].chip)
        chip = OpenSum(first, 0, 0, 0, 0)
        for side in range(2):
            if done[side] < sides[side].chip_count and sides[side].chips[done[side]].chip == first:
                part = sides[side].chips + done[side]
                form.axes[side], form.multiples[side] = part.axis, part.multiple
                chip.users += part.users
                chip.reach += part.reach
                done[side] += 1
        if chip.users == builder.chip_users[first]:
            close_chip(builder, merge, chip, form)
            continue
        chip.multiple = common_factor(magnitude(form.multiples[0]), magnitude(form.multiples[1]))
        if (form.multiples[0] or form.multiples[1]) < 0:
            chip.multiple = -chip.multiple
        for side in range(2):
            form.multiples[side] //= chip.multiple
            key[side], key[2 + side] = form.axes[side], form.multiples[side]
        chip.axis = number_of(&axes, key)
        if chip.axis < 0:
            return NO_MEMORY
        if chip.axis == result.axes:
            builder.opening[chip.axis] = form
            result.axes += 1
        limit_form(builder, builder.opening + chip.axis, &chip)
        result.chips[result.chip_count] = chip
        result.chip_count += 1
    return DONE


cdef int64_t* expand(
    Builder* builder, const Table* table, int side, const Form* forms, int width
) noexcept nogil:
    """What each state of one side adds to each form."""
    cdef int64_t* parts = <int64_t*>allocate(&builder.scratch, <size_t>table.states * width, 8)
    cdef size_t state
    cdef int index
    for state in range(<size_t>table.states if parts and table.axes else 0):
        for index in range(width):
            parts[state * width + index] = (
                forms[index].multiples[side] * table.sums[state * table.axes + forms[index].axes[side]]
            )
    return parts


cdef int32_t first_above(const Keyed* items, int32_t count, int64_t key, int64_t limit) noexcept nogil:
    """The first of the sorted items whose key, plus `key`, exceeds the limit."""
    cdef int32_t low = 0, middle
    while low < count:
        middle = low + (count - low) // 2
        if items[middle].key + key > limit:
            count = middle
        else:
            low = middle + 1
    return low


cdef int charge(Builder* builder, int64_t steps) noexcept nogil:
    builder.steps_left -= steps
    if builder.steps_left < 0 or <int64_t>builder.found_count > builder.pairs_left:
        return OVER_BUDGET
    if builder.states.count > builder.states_left:
        return OVER_BUDGET
    if <int64_t>builder.states.count * builder.states.width > builder.max_sums:
        return OVER_BUDGET
    if <int64_t>builder.outcomes.count * builder.outcomes.width > builder.max_sums:
        return OVER_BUDGET
    if builder.steps_left < builder.next_poll:
        builder.next_poll = builder.steps_left - POLL_STEPS
        if must_stop(builder.request.poll):
            return INTERRUPTED
    return DONE


cdef int find_pairs(Builder* builder, Table** sides, int closed, int width) noexcept nogil:
    """`builder.closing` holds all the forms by now: first the closing chips, then the axes."""
    cdef const Form* forms = builder.closing
    cdef bint bounded = builder.request.bound >= 0, apart = builder.request.differences, outside
    cdef int32_t lefts = sides[0].states, rights = sides[1].states, left, place, first, stop
    if not bounded and <int64_t>lefts * rights > builder.pairs_left:
        return OVER_BUDGET
    if <int64_t>max(lefts, rights) * width > builder.max_sums:
        return OVER_BUDGET
    cdef const int64_t* left_parts = expand(builder, sides[0], 0, forms, width)
    cdef const int64_t* right_parts = expand(builder, sides[1], 1, forms, width)
    cdef int64_t* sums = <int64_t*>allocate(&builder.scratch, width, 8)
    cdef Keyed* partners = <Keyed*>allocate(&builder.scratch, rights, sizeof(Keyed))
    if builder.scratch.failed or (apart and number_apart(&builder.states, sums) < 0):
        return NO_MEMORY

    # Sorted by a closing chip, the partners that keep it in bounds are a range.
    cdef bint joins = bounded and closed > 0
    cdef int index, status, key = 0
    for index in range(closed):
        if forms[index].multiples[0] and forms[index].multiples[1]:
            key = index
    for place in range(rights):
        partners[place] = Keyed(right_parts[<size_t>place * width + key] if joins else 0, place)
    if joins:
        qsort(partners, rights, sizeof(Keyed), by_key)

    cdef const int64_t* own
    cdef const int64_t* other
    cdef size_t capacity = 0
    cdef Found found
    for left in range(lefts):
        own, first, stop = left_parts + <size_t>left * width, 0, rights
        if joins:
            first = first_above(partners, rights, own[key], forms[key].low - 1)
            stop = max(first, first_above(partners, rights, own[key], forms[key].high))
        status = charge(builder, (stop - first + 1) * <int64_t>(width + PAIR_STEPS))
        if status != DONE:
            return status
        if not reserve(
            &builder.scratch, &builder.found, &capacity, builder.found_count + stop - first,
            sizeof(Found),
        ):
            return NO_MEMORY
        for place in range(first, stop):
            found.pair.left, found.pair.right = left, partners[place].index
            other, outside = right_parts + <size_t>found.pair.right * width, False
            for index in range(width):
                sums[index] = own[index] + other[index]
            for index in range(width if bounded else 0):
                outside |= (sums[index] < forms[index].low) | (sums[index] > forms[index].high)
            if outside:
                continue
            found.pair.outcome = number_of(&builder.outcomes, sums) if closed else 0
            found.state = 0
            if not apart or left or found.pair.right:
                found.state = number_of(&builder.states, sums + closed)
            if found.state < 0 or found.pair.outcome < 0:
                return NO_MEMORY
            builder.found[builder.found_count] = found
            builder.found_count += 1
    return charge(builder, 0)


cdef int list_levels(Builder* builder, Merge* merge, int column) noexcept nogil:
    """Appends the levels of one closing chip, and fills in its column of the terms."""
    cdef Block* block = builder.block
    cdef Numbering values = new_numbering(&builder.scratch, 1)
    cdef int32_t* terms = block.terms + merge.first_term + column
    cdef int32_t first = block.first_level[merge.first_closed + column], index
    cdef size_t at
    for index in range(merge.outcomes):
        at = <size_t>index * merge.closed
        terms[at] = number_of(&values, builder.outcomes.vectors + at + column)
        if terms[at] < 0:
            return NO_MEMORY
    cdef Keyed* ranking = <Keyed*>allocate(&builder.scratch, values.count, sizeof(Keyed))
    cdef int32_t* levels = <int32_t*>allocate(&builder.scratch, values.count, 4)
    if builder.scratch.failed or not reserve(
        builder.owner, &block.levels, &builder.level_capacity, first + values.count, 8
    ):
        return NO_MEMORY
    for index in range(values.count):
        ranking[index] = Keyed(values.vectors[index], index)
    qsort(ranking, values.count, sizeof(Keyed), by_key)
    for index in range(values.count):
        block.levels[first + index] = ranking[index].key
        levels[ranking[index].index] = first + index
    for index in range(merge.outcomes):
        terms[<size_t>index * merge.closed] = levels[terms[<size_t>index * merge.closed]]
    block.first_level[merge.first_closed + column + 1] = first + values.count
    return DONE


cdef int list_outcomes(Builder* builder, Merge* merge) noexcept nogil:
    cdef Block* block = builder.block
    cdef int32_t first = block.first_level[merge.first_closed], index
    cdef int column, status
    cdef Pair* pair
    cdef size_t at
    merge.outcomes, merge.first_term = builder.outcomes.count if merge.closed else 1, block.term_count
    if merge.closed > 1:
        builder.pairs_left -= <int64_t>merge.outcomes * (merge.closed - 1)
        builder.states_left -= merge.outcomes
        if builder.pairs_left < 0 or builder.states_left < 0:
            return OVER_BUDGET
    block.term_count += merge.outcomes * merge.closed
    if not reserve(builder.owner, &block.terms, &builder.term_capacity, block.term_count, 4):
        return NO_MEMORY
    for column in range(merge.closed):
        status = list_levels(builder, merge, column)
        if status != DONE:
            return status
    builder.states_left -= block.first_level[merge.first_closed + merge.closed] - first
    if merge.closed == 1:
        for at in range(builder.found_count):
            pair = &builder.found[at].pair
            pair.outcome = block.terms[merge.first_term + pair.outcome] - first
        for index in range(merge.outcomes):
            block.terms[merge.first_term + index] = first + index
    return DONE


cdef int store_pairs(Builder* builder, const Merge* merge, int node) noexcept nogil:
    """A counting sort by state."""
    cdef Block* block = builder.block
    cdef int32_t first = block.first_state[node], states = builder.states.count, state
    cdef size_t at, count = block.first_pair[first] + builder.found_count
    block.first_state[node + 1] = first + states
    if not (
        reserve(builder.owner, &block.first_pair, &builder.first_pair_capacity, first + states + 2, 4)
        and reserve(builder.owner, &block.pairs, &builder.pair_capacity, count, sizeof(Pair))
    ):
        return NO_MEMORY
    cdef int32_t* ends = block.first_pair + first + 1
    memset(ends, 0, (states + 1) * sizeof(int32_t))
    ends[0] = block.first_pair[first]
    for at in range(builder.found_count):
        ends[builder.found[at].state + 1] += 1
    for state in range(states):
        ends[state + 1] += ends[state]
    cdef Found found
    for at in range(builder.found_count):
        found = builder.found[at]
        found.pair.left += block.first_state[merge.left]
        found.pair.right += block.first_state[merge.right]
        block.pairs[ends[found.state]] = found.pair
        ends[found.state] += 1
    return DONE


cdef int carry_out(Builder* builder, Merge* merge, int node) noexcept nogil:
    cdef Table* result = builder.tables + node
    cdef Table* sides[2]
    cdef int index
    sides[0], sides[1] = table_of(builder, merge.left), table_of(builder, merge.right)
    merge.first_closed = builder.closed
    if sides[0] == NULL or sides[1] == NULL or find_forms(builder, merge, sides, result) != DONE:
        return NO_MEMORY
    for index in range(builder.block.chips if node == root_node(builder.block) else 0):
        if builder.chip_users[index] == 0:
            close_chip(builder, merge, OpenSum(index, 0, 0, 0, 0), zero_form())
    for index in range(result.axes):
        builder.closing[merge.closed + index] = builder.opening[index]

    builder.states = new_numbering(&builder.scratch, result.axes)
    builder.outcomes = new_numbering(&builder.scratch, merge.closed)
    builder.found, builder.found_count = NULL, 0
    cdef int status = find_pairs(builder, sides, merge.closed, merge.closed + result.axes)
    if status != DONE:
        return status
    for index in range(2):
        release(&builder.pool, sides[index].chips)
        release(&builder.pool, sides[index].sums)
    result.states = builder.states.count
    if builder.states.vectors:
        result.sums = <int64_t*>attach(&builder.pool, detach(&builder.scratch, builder.states.vectors))
    builder.pairs_left -= builder.found_count
    builder.states_left -= result.states
    status = list_outcomes(builder, merge)
    return store_pairs(builder, merge, node) if status == DONE else status


cdef inline bint is_doomed(double used, double left, double forecast, double total) noexcept nogil:
    """Whether the rest will not fit, even if its forecast is too high by more than hitherto."""
    cdef double accuracy = min(used / forecast, 1)
    return 16 * used > left and (total - forecast) * accuracy * accuracy * accuracy > 2 * left


cdef bint is_hopeless(const Builder* builder, const Order* order, int merge) noexcept nogil:
    cdef const Block* block = builder.block
    cdef int32_t states = block.first_state[block.users + 2 + merge]
    cdef const double* forecast = order.forecast + 2 * merge
    return builder.request.bound < 0 and states > FREE_SUMS and (
        is_doomed(block.first_pair[states], builder.pairs_left, forecast[0], order.pairs)
        or is_doomed(states, builder.states_left, forecast[1], order.states)
    )


cdef int run(Builder* builder, const Order* order) noexcept nogil:
    cdef Block* block = builder.block
    cdef Pool* owner = builder.owner
    cdef int chips = block.chips, users = block.users, nodes = users + 1 + order.merge_count
    cdef int values = user_values(builder.request), index, at, user, status
    block.merge_count, builder.first_pair_capacity = order.merge_count, <size_t>values * users + 2
    block.merges = <Merge*>allocate(owner, order.merge_count, sizeof(Merge))
    block.first_state = <int32_t*>allocate(owner, nodes + 1, 4)
    block.first_pair = <int32_t*>allocate(owner, builder.first_pair_capacity, 4)
    block.closing_order = <int32_t*>allocate(owner, chips, 4)
    block.first_level = <int32_t*>allocate(owner, chips + 1, 4)
    block.shifts = <int64_t*>allocate(owner, <size_t>block.taken_out * chips, 8)
    builder.tables = <Table*>allocate(&builder.pool, nodes, sizeof(Table))
    builder.chip_users = <int32_t*>allocate(&builder.pool, chips, 4)
    builder.closing = <Form*>allocate(&builder.pool, chips, sizeof(Form))
    builder.opening = <Form*>allocate(&builder.pool, chips, sizeof(Form))
    if owner.failed or builder.pool.failed:
        return NO_MEMORY

    for index in range(chips):
        builder.chip_users[index] = block.rows.starts[index + 1] - block.rows.starts[index]
    for index in range(block.taken_out):
        user = block.users_out[index]
        for at in range(block.columns.starts[user], block.columns.starts[user + 1]):
            builder.chip_users[block.columns.places[at]] -= 1
            block.shifts[<size_t>index * chips + block.columns.places[at]] = block.columns.entries[at]
    for user in range(users + 1):
        block.first_state[user] = values * user
    block.first_state[users + 1], builder.tables[users].states = values * users + 1, 1

    for index in range(order.merge_count):
        block.merges[index].left = order.children[2 * index]
        block.merges[index].right = order.children[2 * index + 1]
        status = carry_out(builder, block.merges + index, users + 1 + index)
        release_all(&builder.scratch)
        if status != DONE:
            return status
        if is_hopeless(builder, order, index):
            return OVER_BUDGET
    return DONE


cdef public int list_pairs(
    Block* block, const Request* request, const Order* order, Pool* owner, int64_t* budget
) noexcept nogil:
    """Takes what the block uses from the `budget` of pairs."""
    cdef Builder builder
    memset(&builder, 0, sizeof(builder))
    builder.block, builder.request, builder.owner = block, request, owner
    builder.pairs_left, builder.states_left = budget[0], request.max_pairs // PAIRS_PER_STATE
    builder.max_sums = SUMS_PER_PAIR * request.max_pairs + FREE_SUMS
    builder.steps_left = STEPS_PER_PAIR * (budget[0] + FREE_SUMS)
    builder.next_poll = builder.steps_left - POLL_STEPS
    cdef int status = run(&builder, order)
    release_all(&builder.pool)
    budget[0] = builder.pairs_left
    return status
