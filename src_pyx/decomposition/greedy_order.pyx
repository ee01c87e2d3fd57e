"""Chooses the order of the merges, from bounds on the numbers of states. It lists no state.

Take the open chip that a rule prefers, and merge its clusters two at a time: each time the two
whose result has the fewest states relative to the larger of them. Fingerprints tell which rows
and columns are parallel. A collision could make an order worse, but no result wrong.
"""

from libc.math cimport frexp
from libc.stdint cimport INT64_MAX, int32_t, int64_t, uint64_t
from libc.string cimport memcpy, memset

from decomposition.numbering cimport scramble
from decomposition.pool cimport Pool, allocate, release, release_all
from decomposition.types cimport (
    DONE, INTERRUPTED, NO_MEMORY, OVER_BUDGET, Block, Lines, Request, common_factor, find_root,
    magnitude, must_stop, user_values,
)
from decomposition.recipes cimport FEWEST_USERS, SWEEP, Order, Recipe


cdef enum:
    WINDOW = 32  # the most clusters among which the best two are sought
    TIE_BITS = 22
    SWEEP_BONUS = 1 << 24  # above any number of users in a chip
    POLL_STEPS = 1 << 22
    CROWDING = 8  # a bound keeps more than its share of the pairs, as sums crowd near 0
    TRIAL_STEPS = 8  # the fixed cost of a trial merge


cdef struct OpenChip:
    int32_t chip
    int32_t users  # inside the cluster, as is all the rest
    int64_t factor  # common to the entries
    int64_t reach
    uint64_t fingerprint  # of the entries, divided by the factor
    double levels


# Users whose columns agree on the open chips, up to sign. Only their sum matters.
cdef struct Twins:
    uint64_t fingerprint  # of this user's column
    int32_t user
    int32_t count


cdef struct Cluster:
    OpenChip* chips  # ascending; NULL until a single user is first needed
    Twins* twins
    int chip_count
    int twin_count
    int users
    double states
    double pairs  # of the merge that made it


cdef struct Seen:
    uint64_t fingerprint
    int64_t stamp
    int index


cdef struct Greedy:
    const Block* block
    const Request* request
    int rule
    Order* order
    double max_pairs
    int64_t max_steps
    int64_t next_poll
    Pool pool
    Cluster* clusters  # for each node
    int32_t* parents  # for each node; -1 for a user taken out
    int32_t* chip_users  # not counting those taken out
    Cluster trial
    double* distinct_levels
    int64_t stamp  # new for each use of the three arrays that follow
    int64_t* closing  # for each chip
    int64_t* listed  # for each node
    Seen* seen
    int64_t* keys  # for each chip, the least first; INT64_MAX once it has closed
    int32_t* tournament  # node i holds the better chip of nodes 2i and 2i + 1


cdef inline int first_seen(Greedy* greedy, uint64_t fingerprint, int index, int size) noexcept nogil:
    """The index that came with this fingerprint or its negative, among `size` since the stamp."""
    cdef uint64_t key = min(fingerprint, 0 - fingerprint), slots = 2 * size + 1
    cdef uint64_t place = ((key * 0x9E3779B97F4A7C15ULL) >> 32) * slots >> 32
    while greedy.seen[place].stamp == greedy.stamp:
        if greedy.seen[place].fingerprint == key:
            return greedy.seen[place].index
        place = place + 1 if place + 1 < slots else 0
    greedy.seen[place] = Seen(key, greedy.stamp, index)
    return index


cdef inline uint64_t chip_key(int chip) noexcept nogil:
    return scramble(2 * <uint64_t>chip)


cdef inline OpenChip join_chips(const OpenChip* a, const OpenChip* b) noexcept nogil:
    cdef int64_t factor = common_factor(a.factor, b.factor)
    cdef uint64_t fingerprint = a.fingerprint + b.fingerprint
    if a.factor != b.factor:
        fingerprint = a.fingerprint * <uint64_t>(a.factor // factor)
        fingerprint += b.fingerprint * <uint64_t>(b.factor // factor)
    return OpenChip(
        a.chip, a.users + b.users, factor, a.reach + b.reach, fingerprint, a.levels * b.levels
    )


cdef inline double levels_within(
    const Greedy* greedy, const OpenChip* chip, double reach
) noexcept nogil:
    return reach * (2 if greedy.request.differences else 1) / chip.factor + 1


cdef double join_twins(
    Greedy* greedy, const Cluster* a, const Cluster* b, int64_t closing_stamp
) noexcept nogil:
    """Returns a bound on the states: the product of the numbers of sums of the sets of twins."""
    cdef Cluster* result = &greedy.trial
    cdef Lines columns = greedy.block.columns
    cdef int total = a.twin_count + b.twin_count, index, at, first
    cdef double states = 1
    cdef Twins twins
    greedy.stamp += 1
    result.twin_count = 0
    for index in range(total):
        twins = a.twins[index] if index < a.twin_count else b.twins[index - a.twin_count]
        if closing_stamp:
            greedy.order.steps += (columns.starts[twins.user + 1] - columns.starts[twins.user]) // 8
            for at in range(columns.starts[twins.user], columns.starts[twins.user + 1]):
                if greedy.closing[columns.places[at]] == closing_stamp:
                    twins.fingerprint -= chip_key(columns.places[at]) * <uint64_t>columns.entries[at]
        if twins.fingerprint:
            first = first_seen(greedy, twins.fingerprint, result.twin_count, total)
            if first == result.twin_count:
                result.twins[first] = twins
                result.twin_count += 1
            else:
                result.twins[first].count += twins.count
    for index in range(result.twin_count):
        states *= result.twins[index].count * (user_values(greedy.request) - 1) + 1
    return states


cdef void try_merge(Greedy* greedy, const Cluster* a, const Cluster* b) noexcept nogil:
    """Describes the union of two clusters in `greedy.trial`."""
    cdef Cluster* result = &greedy.trial
    cdef int i = 0, j = 0, distinct = 0, closed = 0, first, size = a.chip_count + b.chip_count
    cdef double share = 1, outcomes = 1, states = 1, allowed, slack
    cdef OpenChip chip
    greedy.stamp += 1
    greedy.order.steps += TRIAL_STEPS + size + a.twin_count + b.twin_count
    result.chip_count = 0
    while i < a.chip_count or j < b.chip_count:
        if j == b.chip_count or (i < a.chip_count and a.chips[i].chip < b.chips[j].chip):
            chip = a.chips[i]
            i += 1
        elif i == a.chip_count or b.chips[j].chip < a.chips[i].chip:
            chip = b.chips[j]
            j += 1
        else:
            chip = join_chips(a.chips + i, b.chips + j)
            chip.levels = min(chip.levels, levels_within(greedy, &chip, <double>chip.reach))
            i, j = i + 1, j + 1
        allowed = chip.levels
        if greedy.request.bound >= 0:
            slack = <double>(greedy.block.reach[chip.chip] - chip.reach + greedy.request.bound)
            allowed = min(allowed, levels_within(greedy, &chip, slack))
        if chip.users == greedy.chip_users[chip.chip]:
            greedy.closing[chip.chip] = greedy.stamp
            closed += 1
            outcomes *= allowed
            share = min(share, CROWDING * allowed / chip.levels)
            continue
        chip.levels = allowed
        result.chips[result.chip_count] = chip
        result.chip_count += 1
        first = first_seen(greedy, chip.fingerprint, distinct, size)
        if first == distinct or allowed < greedy.distinct_levels[first]:
            greedy.distinct_levels[first] = allowed
        distinct += first == distinct

    for i in range(distinct):
        states *= greedy.distinct_levels[i]
    states = min(states, join_twins(greedy, a, b, greedy.stamp if closed else 0))
    result.pairs = max(a.states * b.states * share, max(a.states, b.states))
    result.users, result.states = a.users + b.users, min(states, result.pairs)
    if closed > 1:
        result.pairs += min(outcomes, result.pairs) * (closed - 1)


cdef bint keep_trial(Greedy* greedy, Cluster* cluster) noexcept nogil:
    cdef size_t chip_bytes = greedy.trial.chip_count * sizeof(OpenChip)
    cdef size_t twin_bytes = greedy.trial.twin_count * sizeof(Twins)
    cluster[0] = greedy.trial
    cluster.chips = <OpenChip*>allocate(&greedy.pool, 1, chip_bytes + twin_bytes)
    if cluster.chips == NULL:
        return False
    cluster.twins = <Twins*>(cluster.chips + cluster.chip_count)
    memcpy(cluster.chips, greedy.trial.chips, chip_bytes)
    memcpy(cluster.twins, greedy.trial.twins, twin_bytes)
    return True


cdef bint describe_user(Greedy* greedy, int user) noexcept nogil:
    cdef Lines columns = greedy.block.columns
    cdef Cluster* trial = &greedy.trial
    cdef uint64_t own = scramble(2 * <uint64_t>user + 1), fingerprint = 0
    cdef int64_t entry
    cdef int at
    trial.chip_count, trial.twin_count, trial.users = 0, 1, 1
    trial.states = user_values(greedy.request)
    for at in range(columns.starts[user], columns.starts[user + 1]):
        entry = columns.entries[at]
        fingerprint += chip_key(columns.places[at]) * <uint64_t>entry
        trial.chips[trial.chip_count] = OpenChip(
            columns.places[at], 1, magnitude(entry), magnitude(entry),
            own if entry > 0 else 0 - own, trial.states,
        )
        trial.chip_count += 1
    trial.twins[0] = Twins(fingerprint, user, 1)
    return keep_trial(greedy, greedy.clusters + user)


cdef int64_t load_of(int rule, int users, double states) noexcept nogil:
    """What a cluster adds to the key of each of its open chips."""
    cdef int exponent
    cdef double fraction
    cdef int64_t load = users
    if rule == SWEEP:
        load = 1 if users == 1 else -SWEEP_BONUS
    elif rule != FEWEST_USERS:  # a logarithm that is the same on every platform
        fraction = frexp(states, &exponent)
        load = <int64_t>(16 * (exponent + 2 * fraction - 2))
    return load * (1 << TIE_BITS)


cdef inline void play(Greedy* greedy, int node) noexcept nogil:
    cdef int32_t first = greedy.tournament[2 * node], second = greedy.tournament[2 * node + 1]
    greedy.tournament[node] = second if greedy.keys[second] < greedy.keys[first] else first


cdef void set_key(Greedy* greedy, int chip, int64_t key) noexcept nogil:
    cdef int node = (greedy.block.chips + chip) // 2
    greedy.keys[chip] = key
    while node:
        play(greedy, node)
        node //= 2


cdef void retire(Greedy* greedy, int node, int parent, int64_t closing_stamp) noexcept nogil:
    cdef Cluster* cluster = greedy.clusters + node
    cdef int64_t load = load_of(greedy.rule, cluster.users, cluster.states)
    cdef int index, chip
    for index in range(cluster.chip_count):
        chip = cluster.chips[index].chip
        if greedy.closing[chip] == closing_stamp:
            set_key(greedy, chip, INT64_MAX)
        else:
            greedy.keys[chip] -= load
    if cluster.users > 2 * cluster.twin_count:
        for index in range(cluster.twin_count):
            if cluster.twins[index].count == 1:
                greedy.order.blame[cluster.twins[index].user] += greedy.clusters[parent].pairs
    greedy.parents[node] = parent
    release(&greedy.pool, cluster.chips)


cdef inline int last_node(const Greedy* greedy) noexcept nogil:
    return greedy.block.users + greedy.order.merge_count


cdef int merge(Greedy* greedy, int left, int right) noexcept nogil:
    cdef Order* order = greedy.order
    order.children[2 * order.merge_count], order.children[2 * order.merge_count + 1] = left, right
    order.merge_count += 1
    cdef int node = last_node(greedy), index
    cdef Cluster* result = greedy.clusters + node
    cdef int64_t closing_stamp = greedy.stamp + 1
    try_merge(greedy, greedy.clusters + left, greedy.clusters + right)
    if not keep_trial(greedy, result):
        return NO_MEMORY
    retire(greedy, left, node, closing_stamp)
    retire(greedy, right, node, closing_stamp)
    cdef int64_t load = load_of(greedy.rule, result.users, result.states)
    for index in range(result.chip_count):
        set_key(greedy, result.chips[index].chip, greedy.keys[result.chips[index].chip] + load)

    order.pairs += result.pairs
    order.states += result.states
    order.forecast[2 * order.merge_count - 2] = order.pairs
    order.forecast[2 * order.merge_count - 1] = order.states
    order.steps += 4 * (TRIAL_STEPS + result.chip_count)
    if order.pairs > greedy.max_pairs or order.steps > greedy.max_steps:
        return OVER_BUDGET
    if order.steps > greedy.next_poll:
        greedy.next_poll = order.steps + POLL_STEPS
        if must_stop(greedy.request.poll):
            return INTERRUPTED
    return DONE


cdef struct Window:
    int size
    int32_t nodes[WINDOW]
    double growth[WINDOW][WINDOW]  # of the states, if these two merge
    double pairs[WINDOW][WINDOW]


cdef void enter(Greedy* greedy, Window* window, int node) noexcept nogil:
    cdef const Cluster* cluster = greedy.clusters + node
    cdef const Cluster* other
    cdef int place = window.size, index
    window.nodes[place] = node
    window.size += 1
    for index in range(place):
        other = greedy.clusters + window.nodes[index]
        try_merge(greedy, cluster, other)
        window.growth[place][index] = greedy.trial.states / max(cluster.states, other.states)
        window.growth[index][place] = window.growth[place][index]
        window.pairs[place][index] = window.pairs[index][place] = greedy.trial.pairs


cdef void leave(Window* window, int place) noexcept nogil:
    cdef int last = window.size - 1, index
    window.nodes[place], window.size = window.nodes[last], last
    for index in range(last):
        if index != place:
            window.growth[place][index] = window.growth[index][place] = window.growth[last][index]
            window.pairs[place][index] = window.pairs[index][place] = window.pairs[last][index]


cdef int merge_best_two(Greedy* greedy, Window* window) noexcept nogil:
    cdef int later = 1, earlier = 0, i, j
    cdef double growth = window.growth[1][0]
    for i in range(2, window.size):
        for j in range(i):
            if window.growth[i][j] < growth or (
                window.growth[i][j] == growth and window.pairs[i][j] < window.pairs[later][earlier]
            ):
                later, earlier, growth = i, j, window.growth[i][j]
    greedy.order.steps += window.size * window.size // 8
    cdef int status = merge(greedy, window.nodes[earlier], window.nodes[later])
    leave(window, later)
    leave(window, earlier)
    if status == DONE:
        enter(greedy, window, last_node(greedy))
    return status


cdef int close_chip(Greedy* greedy, int chip) noexcept nogil:
    cdef Lines rows = greedy.block.rows
    cdef int at, node, status = DONE, newest = last_node(greedy)
    cdef Window window
    greedy.stamp += 1
    cdef int64_t stamp = greedy.stamp
    window.size = 0
    for at in range(rows.starts[chip], rows.starts[chip + 1]):
        if greedy.parents[rows.places[at]] < 0:
            continue
        node = find_root(greedy.parents, rows.places[at])
        if node > newest or greedy.listed[node] == stamp:
            continue
        greedy.listed[node] = stamp
        if greedy.clusters[node].chips == NULL and not describe_user(greedy, node):
            return NO_MEMORY
        if window.size == WINDOW:
            status = merge_best_two(greedy, &window)
            if status != DONE:
                return status
        enter(greedy, &window, node)
    greedy.order.steps += rows.starts[chip + 1] - rows.starts[chip]
    while window.size > 1 and status == DONE:
        status = merge_best_two(greedy, &window)
    if status == DONE:  # a chip of one user closes in that user's first merge, whenever that is
        set_key(greedy, chip, INT64_MAX)
    return status


cdef int spread_from(Greedy* greedy, int start, int32_t* queue) noexcept nogil:
    """Lists the chips breadth first, as Cuthill and McKee do. Returns how many it reaches."""
    cdef Lines rows = greedy.block.rows, columns = greedy.block.columns
    cdef int done = 0, count = 1, at, user, inner
    greedy.stamp += 1
    queue[0], greedy.closing[start] = start, greedy.stamp
    while done < count:
        for at in range(rows.starts[queue[done]], rows.starts[queue[done] + 1]):
            user = rows.places[at]
            if greedy.parents[user] >= 0 and greedy.listed[user] != greedy.stamp:
                greedy.listed[user] = greedy.stamp
                for inner in range(columns.starts[user], columns.starts[user + 1]):
                    if greedy.closing[columns.places[inner]] != greedy.stamp:
                        greedy.closing[columns.places[inner]] = greedy.stamp
                        queue[count] = columns.places[inner]
                        count += 1
        done += 1
    greedy.order.steps += rows.starts[greedy.block.chips] // 2
    return count


cdef void set_first_keys(Greedy* greedy, int seed) noexcept nogil:
    cdef int chips = greedy.block.chips, chip, index, count = 0, _round
    cdef int64_t load = load_of(greedy.rule, 1, user_values(greedy.request))
    cdef int32_t* queue = greedy.tournament
    for chip in range(chips):
        greedy.keys[chip] = scramble(<uint64_t>seed << 32 | chip) >> (64 - TIE_BITS) if seed else 0
    if greedy.rule == SWEEP:
        chip = <int>(scramble(seed) % chips)
        for _round in range(3 if seed % 2 == 0 else 1):  # the farthest chip is at an end of a band
            count = spread_from(greedy, chip, queue)
            chip = queue[count - 1]
        for index in range(count):
            greedy.keys[queue[index]] = index
            if index < min(WINDOW, count // 4 + 1):  # the lightest of these starts
                greedy.keys[queue[index]] -= <int64_t>(SWEEP_BONUS // 2) << TIE_BITS
    for chip in range(chips):
        greedy.keys[chip] += load * greedy.chip_users[chip]
        if greedy.chip_users[chip] < 2:
            greedy.keys[chip] = INT64_MAX
        greedy.tournament[chips + chip] = chip
    for index in reversed(range(1, chips)):
        play(greedy, index)


cdef int join_the_rest(Greedy* greedy) noexcept nogil:
    """Taking users out may have left independent parts. They become one root."""
    cdef int empty = greedy.block.users, root = -1, status = DONE, node
    greedy.clusters[empty].states = 1
    for node in range(last_node(greedy) + 1):
        if node == empty or greedy.parents[node] != node:
            continue
        if greedy.clusters[node].chips == NULL and not describe_user(greedy, node):
            return NO_MEMORY
        if root >= 0:
            status = merge(greedy, root, node)
            if status != DONE:
                return status
        root = node if root < 0 else last_node(greedy)
    return merge(greedy, root, empty) if root < empty else DONE


cdef int run(Greedy* greedy, const Recipe* recipe) noexcept nogil:
    cdef const Block* block = greedy.block
    cdef Pool* pool = &greedy.pool
    cdef int chips = block.chips, nodes = 2 * block.users + 1, status = DONE, index, at, user
    greedy.clusters = <Cluster*>allocate(pool, nodes, sizeof(Cluster))
    greedy.parents = <int32_t*>allocate(pool, nodes, 4)
    greedy.listed = <int64_t*>allocate(pool, nodes, 8)
    greedy.chip_users = <int32_t*>allocate(pool, chips, 4)
    greedy.trial.chips = <OpenChip*>allocate(pool, chips, sizeof(OpenChip))
    greedy.trial.twins = <Twins*>allocate(pool, block.users, sizeof(Twins))
    greedy.distinct_levels = <double*>allocate(pool, chips, 8)
    greedy.closing = <int64_t*>allocate(pool, chips, 8)
    greedy.seen = <Seen*>allocate(pool, 2 * max(2 * chips, block.users) + 1, sizeof(Seen))
    greedy.keys = <int64_t*>allocate(pool, chips, 8)
    greedy.tournament = <int32_t*>allocate(pool, 2 * chips, 4)
    if pool.failed:
        return NO_MEMORY
    greedy.order.steps += 16 * TRIAL_STEPS + chips + nodes
    for index in range(nodes):
        greedy.parents[index] = index
    for index in range(chips):
        greedy.chip_users[index] = block.rows.starts[index + 1] - block.rows.starts[index]
    for index in range(recipe.taken_out):
        user = recipe.users_out[index]
        greedy.parents[user] = -1
        for at in range(block.columns.starts[user], block.columns.starts[user + 1]):
            greedy.chip_users[block.columns.places[at]] -= 1

    if chips:
        set_first_keys(greedy, recipe.seed)
        while status == DONE and greedy.keys[greedy.tournament[1]] != INT64_MAX:
            status = close_chip(greedy, greedy.tournament[1])
    return join_the_rest(greedy) if status == DONE else status


cdef public int find_order(
    const Block* block, const Request* request, const Recipe* recipe, double max_pairs,
    int64_t max_steps, Order* order,
) noexcept nogil:
    """OVER_BUDGET as soon as the estimate or `order.steps` passes its limit."""
    cdef Greedy greedy
    memset(&greedy, 0, sizeof(greedy))
    greedy.block, greedy.request, greedy.rule, greedy.order = block, request, recipe.rule, order
    greedy.max_pairs, greedy.max_steps = max_pairs, max_steps
    greedy.next_poll = order.steps // POLL_STEPS * POLL_STEPS + POLL_STEPS
    order.merge_count, order.pairs, order.states = 0, 0, 0
    memset(order.blame, 0, block.users * sizeof(double))
    cdef int status = run(&greedy, recipe)
    release_all(&greedy.pool)
    return status
