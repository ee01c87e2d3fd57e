"""Exact and max-log LLRs for any small matrix, from the cost of every word.

The words form a grid: the first users choose the column, which lies across the SIMD lanes, and the
rest choose the row. A first pass finds the least cost in each row and each column. A second sums
their probabilities, each relative to its own least cost, so that nothing that matters underflows.
Bit j of a word is set where user j sends -1.
"""

cimport cython
from libc.float cimport DBL_MAX
from libc.math cimport INFINITY, exp, fabs, log

from common.chip_costs cimport clamp, nearest_level
from common.polling cimport Poller, charge, new_poller
from common.weights cimport (
    CERTAIN, MAX_CHIP_COST, is_extreme, llr_reference, llrs_are_reliable, weight_of
)
from simd.lanes_reals cimport REAL_LANES, add, all_reals, exp_neg, lesser, mul, reals, sub
from simd.packs cimport lanes, new_packs


cdef enum:
    MIN_COLUMN_USERS = 4  # a group of packs; a smaller code is padded with silent users
    MAX_COLUMN_USERS = 8
    GROUP = 2  # packs that share the loads of one chip
    POLL_WORK = 20_000_000

cdef double NEGLIGIBLE = 60  # 2^24 words this much dearer than another add less than its last bit


cdef inline double fold(double* values, Py_ssize_t count, bint by_sum) noexcept nogil:
    """Their sum or their least, in an order that is the same on every backend. Overwrites them."""
    cdef Py_ssize_t i
    while count > 1:
        count //= 2
        for i in range(count):
            if by_sum:
                values[i] += values[count + i]
            else:
                values[i] = min(values[i], values[count + i])
    return values[0]


cdef void find_least(const double* least, int users, double* by_symbol) noexcept nogil:
    """by_symbol[2 j + b] is the least cost among the words whose bit j is b."""
    cdef Py_ssize_t word, at
    cdef int user
    for user in range(users):
        by_symbol[2 * user] = by_symbol[2 * user + 1] = INFINITY
    for word in range(<Py_ssize_t>1 << users):
        for user in range(users):
            at = 2 * user + (word >> user & 1)
            by_symbol[at] = min(by_symbol[at], least[word])


cdef double log_ratio(
    const double* least, const double* mass, int users, int user, const double* by_symbol
) noexcept nogil:
    """What the exact LLR of one user adds to its max-log LLR."""
    cdef double[2] total = [0, 0]
    cdef Py_ssize_t word, bit
    cdef double gap
    for word in range(<Py_ssize_t>1 << users):
        bit = word >> user & 1
        gap = least[word] - by_symbol[2 * user + bit]
        if gap <= NEGLIGIBLE:
            total[bit] += mass[word] * exp(-gap)
    return log(total[0] / total[1])


@cython.final
cdef class Grid:
    """The working memory of one call."""

    cdef list owners
    cdef Poller poller
    cdef const double[:, ::1] signatures  # users x chips
    cdef Py_ssize_t chips, rows, columns, packs
    cdef int users, column_users, row_users
    cdef reals* column_chips  # chips x columns
    cdef double* reach

    cdef Py_ssize_t row  # the row that row_chips describes
    cdef double* row_chips

    cdef double* weights  # of a squared error, in nats
    cdef double* priors
    cdef double* anchor
    cdef double* misses  # twice the anchor less y
    cdef Py_ssize_t anchor_word  # the priors' costs are counted from this word

    cdef reals* column_priors
    cdef reals* costs
    cdef reals* column_least
    cdef reals* column_mass
    cdef double* row_least
    cdef double* row_mass
    cdef double* by_symbol

    def __init__(self, const double[:, ::1] signatures, poll):
        self.owners, self.signatures, self.poller = [], signatures, new_poller(poll, POLL_WORK)
        self.users, self.chips = <int>signatures.shape[0], signatures.shape[1]
        self.column_users = min(max(self.users // 2 + 1, <int>MIN_COLUMN_USERS), MAX_COLUMN_USERS)
        self.row_users = max(self.users - self.column_users, 0)
        self.columns, self.rows = 1 << self.column_users, 1 << self.row_users
        self.packs = self.columns // REAL_LANES
        self.column_chips = new_packs(self.owners, self.chips * self.packs)
        self.column_priors = new_packs(self.owners, 4 * self.packs)
        self.costs = self.column_priors + self.packs
        self.column_least = self.costs + self.packs
        self.column_mass = self.column_least + self.packs
        self.reach, self.row_chips = self.doubles(self.chips), self.doubles(self.chips)
        self.anchor, self.misses = self.doubles(self.chips), self.doubles(self.chips)
        self.weights = self.doubles(self.chips)
        self.row_least, self.row_mass = self.doubles(self.rows), self.doubles(self.rows)
        self.priors = self.doubles(self.column_users + self.row_users)
        self.by_symbol = self.doubles(2 * (self.column_users + self.row_users))
        self.tabulate()

    cdef double* doubles(self, Py_ssize_t count) except NULL:
        return lanes(new_packs(self.owners, count // REAL_LANES + 1))

    cdef void tabulate(self) noexcept nogil:
        cdef Py_ssize_t chip, column
        cdef int user
        cdef double entry
        for chip in range(self.chips):
            for user in range(self.users):
                entry = self.signatures[user, chip]
                self.reach[chip] += fabs(entry)
                if user >= self.column_users:
                    self.row_chips[chip] += entry
                    continue
                for column in range(self.columns):
                    lanes(self.column_chips)[chip * self.columns + column] += (
                        -entry if column >> user & 1 else entry
                    )

    cdef double prior_cost(self, Py_ssize_t word, int first, int stop) noexcept nogil:
        cdef double cost = 0
        cdef int user
        for user in range(first, stop):
            cost += self.priors[user] * ((word >> user & 1) - (self.anchor_word >> user & 1))
        return cost

    cdef int fill_costs(self, Py_ssize_t row) except -1 nogil:
        cdef Py_ssize_t chip, pack = 0, changed = row ^ self.row
        cdef int user = self.column_users, part
        cdef double step
        while changed:
            if changed & 1:
                step = -2 if row >> (user - self.column_users) & 1 else 2
                for chip in range(self.chips):
                    self.row_chips[chip] += step * self.signatures[user, chip]
            changed >>= 1
            user += 1
        self.row = row

        cdef reals d, cost, offset, weight, miss, cap = all_reals(MAX_CHIP_COST)
        cdef reals[GROUP] total
        cdef reals row_prior = all_reals(
            self.prior_cost(row << self.column_users, self.column_users, self.users)
        )
        while pack < self.packs:
            for part in range(GROUP):
                total[part] = all_reals(0)
            for chip in range(self.chips):
                offset = all_reals(self.row_chips[chip] - self.anchor[chip])
                weight, miss = all_reals(self.weights[chip]), all_reals(self.misses[chip])
                for part in range(GROUP):
                    d = add(self.column_chips[chip * self.packs + pack + part], offset)
                    cost = mul(mul(weight, d), add(d, miss))
                    total[part] = add(total[part], lesser(cost, cap))
            for part in range(GROUP):
                self.costs[pack] = add(total[part], add(self.column_priors[pack], row_prior))
                pack += 1
        return charge(&self.poller, (self.chips + 8) * self.columns)

    cdef Py_ssize_t find_least_costs(self) except -1 nogil:
        """The first pass. Returns the row of the cheapest word."""
        cdef Py_ssize_t column, pack, row, best = 0
        for column in range(self.columns):
            lanes(self.column_priors)[column] = self.prior_cost(column, 0, self.column_users)
            lanes(self.column_least)[column] = INFINITY
        for row in range(self.rows):
            self.fill_costs(row)
            for pack in range(self.packs):
                self.column_least[pack] = lesser(self.column_least[pack], self.costs[pack])
            self.row_least[row] = fold(lanes(self.costs), self.columns, False)
            if self.row_least[row] < self.row_least[best]:
                best = row
        return best

    cdef int sum_masses(self) except -1 nogil:
        """The second pass."""
        cdef Py_ssize_t pack, row
        cdef double dearest = -INFINITY
        cdef int index
        for index in range(2 * self.users):
            dearest = max(dearest, self.by_symbol[index])
        for pack in range(self.packs):
            self.column_mass[pack] = all_reals(0)
        for row in range(self.rows):
            if self.row_least[row] - dearest > NEGLIGIBLE:
                continue
            self.fill_costs(row)
            for pack in range(self.packs):
                self.column_mass[pack] = add(
                    self.column_mass[pack], exp_neg(sub(self.costs[pack], self.column_least[pack]))
                )
                self.costs[pack] = exp_neg(sub(self.costs[pack], all_reals(self.row_least[row])))
            self.row_mass[row] = fold(lanes(self.costs), self.columns, True)
        return 0

    cdef bint load(
        self, const double* y, const double[:] variances, const double[:] priors, double amplitude
    ) noexcept nogil:
        """False if the vector is beyond float64."""
        cdef Py_ssize_t chip, user
        cdef double value, weight
        for chip in range(self.chips):
            value = y[chip] / amplitude
            weight = weight_of(llr_reference(amplitude), variances[chip])
            if is_extreme(value, weight) or fabs(value) > DBL_MAX / 4:
                return False
            self.anchor[chip] = nearest_level(value, self.reach[chip])
            self.weights[chip], self.misses[chip] = weight / 4, 2 * (self.anchor[chip] - value)
        self.anchor_word = 0
        for user in range(self.users):
            self.priors[user] = clamp(priors[user], -CERTAIN, CERTAIN)
            self.anchor_word |= <Py_ssize_t>(priors[user] < 0) << user
        return True

    cdef bint solve(self, bint exact, double* llrs) except -1 nogil:
        """False if rounding may have spoilt the LLRs."""
        cdef int user, split = self.column_users
        cdef double best_cost = self.row_least[self.find_least_costs()], least_llr = INFINITY
        find_least(lanes(self.column_least), split, self.by_symbol)
        find_least(self.row_least, self.row_users, self.by_symbol + 2 * split)
        if exact:
            self.sum_masses()
        for user in range(self.users):
            llrs[user] = self.by_symbol[2 * user + 1] - self.by_symbol[2 * user]
            if exact and user < split:
                llrs[user] += log_ratio(
                    lanes(self.column_least), lanes(self.column_mass), split, user, self.by_symbol
                )
            elif exact:
                llrs[user] += log_ratio(
                    self.row_least, self.row_mass, self.row_users, user - split,
                    self.by_symbol + 2 * split,
                )
            least_llr = min(least_llr, fabs(llrs[user]))
        return llrs_are_reliable(best_cost, least_llr)


def llr(
    const double[:, ::1] signatures,
    const double[:, ::1] y,
    const double[:, :] variances,
    const double[:, :] priors,
    double amplitude,
    bint soft,
    double[:, ::1] llrs,
    poll,
):
    """Returns the rows that need exact arithmetic. `poll` is called every few ms."""
    cdef Grid grid = Grid(signatures, poll)
    cdef Py_ssize_t row
    doubtful = []
    with nogil:
        for row in range(y.shape[0]):
            if not (
                grid.load(&y[row, 0], variances[row], priors[row], amplitude)
                and grid.solve(soft, &llrs[row, 0])
            ):
                with gil:
                    doubtful.append(row)
    return doubtful
