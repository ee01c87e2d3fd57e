"""Probabilistic data association on the chips, with one vector in each SIMD lane.

It keeps W, the inverse of the covariance of noise plus interference, and updates it by rank one
after each user. A lane whose vector has settled takes the next vector at the end of the sweep.
Symmetric matrices are stored as their lower triangle, row after row.
"""

cimport cython
from libc.math cimport exp
from libc.stdint cimport int8_t, int64_t

from common.polling cimport Poller, charge, new_poller
from simd.lanes_reals cimport (
    REAL_LANES, add, all_reals, div, exp_neg, greater, lesser, mul, reals, sub,
)
from simd.packs cimport lanes, new_packs


cdef enum:
    MAX_SWEEPS = 10
    POLL_WORK = 2_000_000

cdef double SETTLED = 1e-4  # a sweep that moves no soft symbol this far is the last
cdef double MAX_LLR = 40  # tanh(20) is 1 to the last bit
cdef double LEAST_ODDS = exp(-MAX_LLR)


cdef inline Py_ssize_t triangle(Py_ssize_t row) noexcept nogil:
    return row * (row + 1) // 2


cdef inline reals variance_of(reals mean) noexcept nogil:
    return sub(all_reals(1), mul(mean, mean))


cdef inline reals soft_symbol(reals llr) noexcept nogil:
    """tanh(llr / 2)."""
    cdef reals limit = all_reals(MAX_LLR), plus = all_reals(LEAST_ODDS)
    cdef reals minus = exp_neg(greater(add(lesser(llr, limit), limit), all_reals(0)))
    return div(sub(plus, minus), add(plus, minus))


cdef inline void add_outer_product(
    reals* matrix, const reals* vector, reals scale, Py_ssize_t size
) noexcept nogil:
    cdef Py_ssize_t a, b
    cdef reals scaled
    for a in range(size):
        scaled = mul(scale, vector[a])
        for b in range(a + 1):
            matrix[b] = add(matrix[b], mul(scaled, vector[b]))
        matrix += a + 1


cdef inline void add_column(
    reals* vector, const reals* matrix, Py_ssize_t column, reals scale, Py_ssize_t size
) noexcept nogil:
    cdef Py_ssize_t a, at = triangle(column)
    for a in range(column):
        vector[a] = add(vector[a], mul(scale, matrix[at + a]))
    at += column
    for a in range(column, size):
        vector[a] = add(vector[a], mul(scale, matrix[at]))
        at += a + 1


@cython.final
cdef class Lanes:
    """The working memory of one call."""

    cdef list owners
    cdef Py_ssize_t chips, users
    cdef const int64_t[::1] starts  # user j's nonzero entries are starts[j]..starts[j + 1]
    cdef const int64_t[::1] places
    cdef const double[::1] entries
    cdef reals* inverse  # W
    cdef reals* filter  # W times one signature
    cdef reals* residual  # y less the soft symbols' chips
    cdef reals* noise
    cdef reals* means
    cdef reals* llrs
    cdef reals* moved  # the greatest step of a soft symbol in the last sweep

    def __init__(self, starts, places, entries, Py_ssize_t chips):
        self.owners, self.starts, self.places, self.entries = [], starts, places, entries
        self.chips, self.users = chips, len(starts) - 1
        self.inverse = new_packs(self.owners, triangle(chips))
        self.filter = new_packs(self.owners, chips)
        self.residual = new_packs(self.owners, chips)
        self.noise = new_packs(self.owners, chips)
        self.means = new_packs(self.owners, self.users)
        self.llrs = new_packs(self.owners, self.users)
        self.moved = new_packs(self.owners, 1)

    cdef void load(self, int lane, const double* y, const double* noise) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.chips):
            lanes(self.residual + i)[lane], lanes(self.noise + i)[lane] = y[i], noise[i]
        for i in range(self.users):
            lanes(self.means + i)[lane] = 0

    cdef void form_covariance(self) noexcept nogil:
        cdef Py_ssize_t user, i, j
        cdef reals scaled
        cdef reals* row
        for i in range(self.chips):
            row = self.inverse + triangle(i)
            for j in range(i):
                row[j] = all_reals(0)
            row[i] = self.noise[i]
        for user in range(self.users):
            for i in range(self.starts[user], self.starts[user + 1]):
                scaled = mul(variance_of(self.means[user]), all_reals(self.entries[i]))
                row = self.inverse + triangle(self.places[i])
                for j in range(self.starts[user], i + 1):
                    row[self.places[j]] = add(
                        row[self.places[j]], mul(scaled, all_reals(self.entries[j]))
                    )

    cdef void invert(self) noexcept nogil:
        """In place, by bordering: the inverse of the first k rows gives that of the first k + 1."""
        cdef Py_ssize_t k, i
        cdef reals* row
        cdef reals pivot, scale
        for k in range(self.chips):
            row = self.inverse + triangle(k)
            for i in range(k):
                self.filter[i] = all_reals(0)
            for i in range(k):
                add_column(self.filter, self.inverse, i, row[i], k)
            pivot = row[k]
            for i in range(k):
                pivot = sub(pivot, mul(row[i], self.filter[i]))
            row[k] = scale = div(all_reals(1), greater(pivot, self.noise[k]))
            add_outer_product(self.inverse, self.filter, scale, k)
            for i in range(k):
                row[i] = mul(sub(all_reals(0), scale), self.filter[i])

    cdef inline reals update(self, Py_ssize_t user) noexcept nogil:
        """Re-estimates one user, and returns how far its soft symbol moved."""
        cdef Py_ssize_t i, first = self.starts[user], stop = self.starts[user + 1]
        cdef reals zero = all_reals(0), gain = zero, match = zero
        for i in range(self.chips):
            self.filter[i] = zero
        for i in range(first, stop):
            add_column(
                self.filter, self.inverse, self.places[i], all_reals(self.entries[i]), self.chips
            )
        for i in range(first, stop):
            gain = add(gain, mul(self.filter[self.places[i]], all_reals(self.entries[i])))
        for i in range(self.chips):
            match = add(match, mul(self.filter[i], self.residual[i]))

        # Both of these are positive but for rounding.
        gain = greater(gain, zero)
        cdef reals old = self.means[user], old_variance = variance_of(old)
        cdef reals others = greater(sub(all_reals(1), mul(old_variance, gain)), all_reals(1e-12))

        self.llrs[user] = div(mul(all_reals(2), add(match, mul(gain, old))), others)
        self.means[user] = soft_symbol(self.llrs[user])
        cdef reals step = sub(self.means[user], old), variance = variance_of(self.means[user])
        add_outer_product(
            self.inverse,
            self.filter,
            div(sub(old_variance, variance), add(others, mul(variance, gain))),
            self.chips,
        )
        for i in range(first, stop):
            self.residual[self.places[i]] = sub(
                self.residual[self.places[i]], mul(step, all_reals(self.entries[i]))
            )
        return greater(step, sub(zero, step))

    cdef void sweep(self) noexcept nogil:
        cdef Py_ssize_t user
        self.form_covariance()
        self.invert()
        self.moved[0] = all_reals(0)
        for user in range(self.users):
            self.moved[0] = greater(self.moved[0], self.update(user))


def decode(
    starts, places, entries, const double[:, ::1] y, const double[:, ::1] noise, int8_t[:, ::1] x,
    poll,
):
    """The matrix comes column by column, without its zeros. `poll` is called every few ms."""
    cdef Lanes state = Lanes(starts, places, entries, y.shape[1])
    cdef Py_ssize_t[REAL_LANES] row_in
    cdef int[REAL_LANES] sweeps
    cdef Py_ssize_t user, count = y.shape[0], taken = REAL_LANES, done = 0
    cdef Poller poller = new_poller(poll, POLL_WORK)
    cdef int lane
    if count == 0:
        return
    with nogil:
        # A lane without a vector of its own goes on with a used one, whose result is dropped.
        for lane in range(REAL_LANES):
            row_in[lane], sweeps[lane] = lane, 0
            state.load(lane, &y[lane % count, 0], &noise[lane % count, 0])
        while done < count:
            state.sweep()
            for lane in range(REAL_LANES):
                sweeps[lane] += 1
                if row_in[lane] >= count:
                    continue
                if sweeps[lane] < MAX_SWEEPS and lanes(state.moved)[lane] >= SETTLED:
                    continue
                for user in range(state.users):
                    x[row_in[lane], user] = -1 if lanes(state.llrs + user)[lane] < 0 else 1
                row_in[lane], sweeps[lane] = taken, 0
                if taken < count:
                    state.load(lane, &y[taken, 0], &noise[taken, 0])
                taken += 1
                done += 1
            charge(&poller, (state.users + state.chips) * triangle(state.chips))
