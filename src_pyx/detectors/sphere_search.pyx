"""Exact ML for any matrix: a depth-first search over the users, with three lower bounds.

The sphere bound comes from |y - Cx|^2 + ridge |x|^2, which has the same minimiser as |y - Cx|^2
because |x|^2 is constant, and has a Cholesky factor even where C has more users than chips.
The range bound lets each chip take its best value that the undecided users can still reach.
The tangent bound drops the cost's curvature, and serves where y lies far from every word.
Only the range bound, which is the true cost at a leaf, ranks words. The other two merely prune,
with a margin for their rounding errors. Where huge chips in conflict leave the range bound too
close to call, it is worked out again in exact arithmetic.
"""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, sqrt
from libc.stdint cimport int8_t, int64_t
from libc.string cimport memcmp, memset

from common.chip_costs cimport clamp, nearest_level, slope_at
from common.exact_costs cimport (
    MAX_LIMBS, Format, add_costs, chip_cost, clear_cost, cover_chip, finish_format, is_negative,
    limb, start_format, subtract_costs,
)
from common.polling cimport Poller, charge, new_poller

import numpy as np


# Any values are exact. These are quick where a typical weight times a squared entry is 1.
cdef double RIDGE = 1
cdef double[4] ALLOWANCES = [0.5, 4, 16, INFINITY]  # mostly a word lies near y, so look there first
# Of a chip's least entry. More would widen the margin until it hid the other chips.
cdef double MAX_SPHERE_WEIGHT = 1e6


cdef enum:
    POLL_WORK = 4_000_000


cdef bint is_exactly_cheaper(
    const double* first, const double* second, const double* y, const double* weights,
    Py_ssize_t chips,
) noexcept nogil:
    cdef Format format = start_format()
    cdef limb[MAX_LIMBS] total, term
    cdef Py_ssize_t chip
    for chip in range(chips):
        if first[chip] != second[chip]:
            cover_chip(
                &format, y[chip], 1 / weights[chip], 1, fabs(first[chip]) + fabs(second[chip]), 1
            )
    finish_format(&format)
    clear_cost(format, total)
    for chip in range(chips):
        if first[chip] != second[chip]:
            chip_cost(format, term, first[chip], y[chip], 1 / weights[chip], 1)
            add_costs(format, total, total, term)
            chip_cost(format, term, second[chip], y[chip], 1 / weights[chip], 1)
            subtract_costs(format, total, total, term)
    return is_negative(format, total)


@cython.final
cdef class SphereSearch:
    """The working memory of one call. Users are decided from the last place to the first."""

    cdef Py_ssize_t chips, users
    cdef const double[:, ::1] signatures  # users x chips
    cdef Poller poller

    # These depend on the weights only.
    cdef const double* weights
    cdef double[::1] sphere_weights
    cdef int64_t[::1] user_at  # the user in each place
    cdef double[:, ::1] factor  # lower triangular, by places
    cdef double[:, ::1] reach  # [p, l]: the most that the places before p add to chip l
    cdef double ridge, factor_size

    # These depend on y too.
    cdef const double* y
    cdef double[::1] nearest, anchor, slopes
    cdef double[::1] rival  # chips to compare with the anchor's
    cdef double doubt  # the most that rounding can move any cost counted from the anchor
    cdef double allowance  # a word must cost less than this, counted from the anchor
    cdef double least_radius, radius
    cdef double[::1] leeway  # [p]: the most that the places before p can take off the tangent
    cdef bint found
    cdef double[:, ::1] targets  # [p]: what the places up to p should add up to, under the factor
    cdef double[:, ::1] sums  # [p]: the chips of the places from p on
    cdef int8_t[::1] word
    cdef int8_t* best

    def __init__(self, const double[:, ::1] signatures, poll):
        users, chips = signatures.shape[0], signatures.shape[1]
        self.users, self.chips, self.signatures = users, chips, signatures
        self.poller = new_poller(poll, POLL_WORK)
        self.nearest, self.anchor, self.slopes, self.rival = np.empty((4, chips))
        self.sphere_weights, self.leeway = np.empty(chips), np.empty(users + 1)
        self.factor, self.targets = np.empty((2, users, users))
        self.reach, self.sums = np.zeros((2, users + 1, chips))
        self.user_at, self.word = np.empty(users, np.int64), np.empty(users, np.int8)

    cdef inline double rounding(self) noexcept nogil:
        """A generous bound on the relative error of a sum over the chips and then the users."""
        return 8 * (self.chips + self.users + 2) * DBL_EPSILON

    cdef void form_gram_matrix(self) noexcept nogil:
        cdef Py_ssize_t i, j, chip
        cdef double total, least, largest = 0
        for chip in range(self.chips):
            least = INFINITY
            for i in range(self.users):
                if self.signatures[i, chip]:
                    least = min(least, self.signatures[i, chip] ** 2)
            self.sphere_weights[chip] = min(self.weights[chip], MAX_SPHERE_WEIGHT / least)
        for i in range(self.users):
            for j in range(i + 1):
                total = 0
                for chip in range(self.chips):
                    total += (
                        self.sphere_weights[chip]
                        * self.signatures[i, chip] * self.signatures[j, chip]
                    )
                self.factor[i, j] = self.factor[j, i] = total
            largest = max(largest, self.factor[i, i])
        self.ridge = max(RIDGE, 1e-10 * largest)  # keeps every pivot positive despite rounding
        self.factor_size = 0
        for i in range(self.users):
            self.user_at[i] = i
            self.factor[i, i] += self.ridge
            self.factor_size += sqrt(self.factor[i, i])

    cdef void swap_places(self, Py_ssize_t p, Py_ssize_t q) noexcept nogil:
        cdef Py_ssize_t i
        self.user_at[p], self.user_at[q] = self.user_at[q], self.user_at[p]
        for i in range(self.users):
            self.factor[p, i], self.factor[q, i] = self.factor[q, i], self.factor[p, i]
        for i in range(self.users):
            self.factor[i, p], self.factor[i, q] = self.factor[i, q], self.factor[i, p]

    cdef void factorise(self) noexcept nogil:
        """Cholesky, the least pivot first, which leaves the clearest users to be decided first."""
        cdef Py_ssize_t p, i, j, weakest, chip
        cdef double pivot
        self.form_gram_matrix()
        for p in range(self.users):
            weakest = p
            for i in range(p + 1, self.users):
                if self.factor[i, i] < self.factor[weakest, weakest]:
                    weakest = i
            self.swap_places(p, weakest)
            pivot = sqrt(self.factor[p, p])
            for i in range(p, self.users):
                self.factor[i, p] = self.factor[p, i] = self.factor[p, i] / pivot
            for i in range(p + 1, self.users):
                for j in range(p + 1, self.users):
                    self.factor[i, j] -= self.factor[p, i] * self.factor[p, j]
            for chip in range(self.chips):
                self.reach[p + 1, chip] = (
                    self.reach[p, chip] + fabs(self.signatures[self.user_at[p], chip])
                )

    cdef void centre_sphere(self) noexcept nogil:
        """Centres it on y, clamped to the range of each chip, which only lowers the bound."""
        cdef double* target = &self.targets[self.users - 1, 0]
        cdef double value, weight, energy = 0, radius = self.ridge * self.users
        cdef Py_ssize_t p, q, chip
        for p in range(self.users):
            target[p] = 0
        for chip in range(self.chips):
            value = clamp(self.y[chip], -self.reach[self.users, chip], self.reach[self.users, chip])
            weight = self.sphere_weights[chip]
            self.nearest[chip] = nearest_level(value, self.reach[self.users, chip])
            energy += weight * value * value
            radius += weight * (value - self.nearest[chip]) * (value - self.nearest[chip])
            for p in range(self.users):
                target[p] += weight * value * self.signatures[self.user_at[p], chip]
        for p in range(self.users):
            for q in range(p):
                target[p] -= self.factor[p, q] * target[q]
            target[p] /= self.factor[p, p]
            radius += target[p] * target[p]
        # Forming and factorising the Gram matrix perturbs entry (i, j) by at most
        # (chips + users) eps sqrt(G_ii G_jj), and y is one more column of it.
        cdef double size = self.factor_size + sqrt(energy)
        self.least_radius = radius - energy + self.rounding() * size * size

    cdef void move_anchor(self, const double* direction, double step) noexcept nogil:
        cdef Py_ssize_t chip
        for chip in range(self.chips):
            self.anchor[chip] += step * direction[chip]
            self.slopes[chip] = slope_at(self.anchor[chip], self.y[chip], self.weights[chip])

    cdef void place_anchor(self, const double* levels) noexcept nogil:
        memset(&self.anchor[0], 0, self.chips * sizeof(double))
        self.move_anchor(levels, 1)

    cdef void allow(self, double allowance) noexcept nogil:
        """Fits the bounds to the anchor."""
        cdef double d, gradient, cost = allowance, size = 0, curvature = 0
        cdef Py_ssize_t chip, p
        for chip in range(self.chips):
            d = self.anchor[chip] - self.nearest[chip]
            cost += d * (
                self.weights[chip] * d
                + slope_at(self.nearest[chip], self.y[chip], self.weights[chip])
            )
            size += fabs(self.slopes[chip]) * self.reach[self.users, chip]
            curvature += self.weights[chip] * self.reach[self.users, chip] ** 2
        self.allowance, self.doubt = allowance, self.rounding() * (2 * size + 4 * curvature)
        self.radius = self.least_radius + cost * (1 + 1e-9)
        self.leeway[0] = self.rounding() * size
        for p in range(self.users):
            gradient = 0
            for chip in range(self.chips):
                gradient += self.slopes[chip] * self.signatures[self.user_at[p], chip]
            self.leeway[p + 1] = self.leeway[p] + fabs(gradient)

    cdef bint rival_is_cheaper(self) noexcept nogil:
        """Than the anchor, however close they are."""
        cdef double d, cost = 0, size = 0
        cdef Py_ssize_t chip
        for chip in range(self.chips):
            d = self.rival[chip] - self.anchor[chip]
            cost += d * (self.weights[chip] * d + self.slopes[chip])
            size += fabs(d) * (self.weights[chip] * fabs(d) + fabs(self.slopes[chip]))
        if fabs(cost) >= self.rounding() * size:
            return cost < 0
        return is_exactly_cheaper(
            &self.rival[0], &self.anchor[0], self.y, self.weights, self.chips
        )

    cdef bint flip_users(self) noexcept nogil:
        """Flips each user of the best word for whom that pays. False if there is none."""
        cdef Py_ssize_t user, chip
        cdef bint flipped = False
        for user in range(self.users):
            for chip in range(self.chips):
                self.rival[chip] = (
                    self.anchor[chip] - 2 * self.best[user] * self.signatures[user, chip]
                )
            if self.rival_is_cheaper():
                self.best[user], flipped = -self.best[user], True
                self.move_anchor(&self.signatures[user, 0], 2 * self.best[user])
        return flipped

    cdef int accept_word(self) except -1 nogil:
        """Takes the leaf, or a better word nearby, as the word to beat."""
        cdef Py_ssize_t p, rounds = 1
        for p in range(self.users):
            self.best[self.user_at[p]] = self.word[p]
        self.found = True
        self.place_anchor(&self.sums[0, 0])
        while self.flip_users() and rounds < self.users:
            rounds += 1
        self.allow(0)
        return charge(&self.poller, rounds * self.users * self.chips)

    cdef inline bint is_promising(self, Py_ssize_t place, double symbol) noexcept nogil:
        """Adds the user in this place to the sums, and applies the range and tangent bounds."""
        cdef const double* signature = &self.signatures[self.user_at[place], 0]
        cdef const double* before = &self.sums[place + 1, 0]
        cdef const double* reach = &self.reach[place, 0]
        cdef double* sums = &self.sums[place, 0]
        cdef double d, total, in_range = 0, on_tangent = -self.leeway[place]
        cdef Py_ssize_t chip
        for chip in range(self.chips):
            sums[chip] = total = before[chip] + symbol * signature[chip]
            d = clamp(self.nearest[chip], total - reach[chip], total + reach[chip])
            d -= self.anchor[chip]
            in_range += d * (self.weights[chip] * d + self.slopes[chip])
            on_tangent += (total - self.anchor[chip]) * self.slopes[chip]
        if on_tangent > self.allowance:
            return False
        if not self.found or fabs(in_range) >= self.doubt:
            return in_range < self.allowance
        for chip in range(self.chips):
            total = sums[chip]
            self.rival[chip] = clamp(self.nearest[chip], total - reach[chip], total + reach[chip])
        return self.rival_is_cheaper()

    cdef int descend(self, Py_ssize_t place, double distance) except -1 nogil:
        cdef const double* target = &self.targets[place, 0]
        cdef const double* row = &self.factor[place, 0]
        cdef double* rest
        cdef double miss, symbol = -1 if target[place] >= 0 else 1
        cdef Py_ssize_t p, _branch
        charge(&self.poller, self.chips + place)
        for _branch in range(2):
            symbol = -symbol  # the nearer one first
            miss = target[place] - symbol * row[place]
            if distance + miss * miss > self.radius:
                break
            if not self.is_promising(place, symbol):
                continue
            self.word[place] = <int8_t>symbol
            if place:
                rest = &self.targets[place - 1, 0]
                for p in range(place):
                    rest[p] = target[p] - symbol * row[p]
                self.descend(place - 1, distance + miss * miss)
            else:
                self.accept_word()
        return 0

    cdef int solve(self, const double* y, const double* weights, int8_t* x) except -1 nogil:
        cdef bint same = self.weights != NULL and (
            memcmp(weights, self.weights, self.chips * sizeof(double)) == 0
        )
        self.y, self.weights, self.best, self.found = y, weights, x, False
        if not same:
            self.factorise()
            charge(&self.poller, self.users * self.users * (self.users + self.chips))
        self.centre_sphere()
        self.place_anchor(&self.nearest[0])
        cdef int attempt = 0
        while not self.found:
            self.allow(ALLOWANCES[attempt])
            self.descend(self.users - 1, 0)
            attempt += 1
        return 0


def decode(
    const double[:, ::1] signatures,
    const double[:, ::1] y,
    const double[:, ::1] weights,
    int8_t[:, ::1] x,
    poll,
):
    """Minimises the weighted squared error of each row. `poll` is called every few ms."""
    cdef SphereSearch search = SphereSearch(signatures, poll)
    cdef Py_ssize_t row
    with nogil:
        for row in range(y.shape[0]):
            search.solve(&y[row, 0], &weights[row, 0], &x[row, 0])
