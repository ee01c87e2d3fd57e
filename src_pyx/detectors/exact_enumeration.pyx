"""LLRs of one vector from the exact cost of every word, where float64 would lose the weak chips.

With bit u_j set where user j sends -1, a word's cost is quadratic in u. So a depth-first visit of
the words needs only additions.
"""

cimport cython

from common.exact_costs cimport (
    MAX_LIMBS, Format, Minimum, add_costs, add_term, chip_cost, clear_cost, cover_chip,
    cover_prior, finish_format, finish_minimum, limb, prior_cost, start_format, start_minimum,
    subtract_costs, to_llr,
)
from common.polling cimport Poller, charge, new_poller

import numpy as np


cdef enum:
    MAX_USERS = 32
    POLL_LIMBS = 200_000


@cython.final
cdef class ExactWords:
    cdef const double[:, ::1] signatures  # users x chips
    cdef const double[:] y, variances, priors
    cdef double amplitude
    cdef int users
    cdef bint soft
    cdef Poller poller
    cdef Format format
    cdef double[::1] all_plus  # the chips of the word of +1s
    cdef limb[:, :, ::1] couplings  # [j, k]: the term of u_j u_k
    cdef limb[:, :, ::1] fields  # [j + 1, k]: what u_k adds, when user j is the last with -1
    cdef Minimum[MAX_USERS][2] by_symbol

    def __init__(self, signatures, y, variances, priors, double amplitude, bint soft, poll):
        self.signatures, self.y, self.variances, self.priors = signatures, y, variances, priors
        self.amplitude, self.soft, self.users = amplitude, soft, len(signatures)
        self.poller, self.format = new_poller(poll, POLL_LIMBS), start_format()
        self.all_plus = signatures.sum(axis=0)
        for chip, reach in enumerate(abs(signatures).sum(axis=0)):
            cover_chip(&self.format, y[chip], variances[chip], amplitude, reach, 1)
        for prior in priors:
            cover_prior(&self.format, prior)
        finish_format(&self.format)
        shape = (2, self.users + 1, self.users, self.format.limbs)
        self.couplings, self.fields = np.zeros(shape, np.uint32)

    cdef int cost_of(self, limb* cost, int first, int second) except -1 nogil:
        """The word in which these users alone send -1. A negative number names nobody."""
        cdef limb[MAX_LIMBS] term
        cdef Py_ssize_t chip, user
        cdef double value
        clear_cost(self.format, cost)
        for chip in range(self.y.shape[0]):
            value = self.all_plus[chip]
            value -= 2 * self.signatures[first, chip] if first >= 0 else 0
            value -= 2 * self.signatures[second, chip] if second >= 0 else 0
            chip_cost(self.format, term, value, self.y[chip], self.variances[chip], self.amplitude)
            add_costs(self.format, cost, cost, term)
        for user in range(self.users):
            prior_cost(self.format, term, self.priors[user], user == first or user == second)
            add_costs(self.format, cost, cost, term)
        return charge(&self.poller, self.y.shape[0] * self.format.limbs)

    cdef int expand(self, const limb* constant) except -1 nogil:
        cdef limb* term
        cdef int j, k
        for k in range(self.users):
            term = &self.fields[0, k, 0]
            self.cost_of(term, k, -1)
            subtract_costs(self.format, term, term, constant)
            for j in range(k):
                term = &self.couplings[j, k, 0]
                self.cost_of(term, j, k)
                subtract_costs(self.format, term, term, constant)
                subtract_costs(self.format, term, term, &self.fields[0, j, 0])
                subtract_costs(self.format, term, term, &self.fields[0, k, 0])
        return 0

    cdef int visit(self, int user, int level, limb* cost) except -1 nogil:
        """Replaces the cost of the word so far by that of all its endings together."""
        cdef limb[MAX_LIMBS] flipped
        cdef Minimum both
        cdef int later
        if user == self.users:
            return charge(&self.poller, self.format.limbs)
        add_costs(self.format, flipped, cost, &self.fields[level, user, 0])
        self.visit(user + 1, level, cost)
        for later in range(user + 1, self.users):
            add_costs(
                self.format, &self.fields[user + 1, later, 0], &self.fields[level, later, 0],
                &self.couplings[user, later, 0],
            )
        self.visit(user + 1, user + 1, flipped)
        add_term(self.format, &self.by_symbol[user][0], cost)
        add_term(self.format, &self.by_symbol[user][1], flipped)
        start_minimum(&both, self.soft)
        add_term(self.format, &both, cost)
        add_term(self.format, &both, flipped)
        finish_minimum(self.format, &both, cost)
        return 0

    cdef int solve(self, double* llrs) except -1 nogil:
        cdef limb[MAX_LIMBS] plus, minus
        cdef int user
        for user in range(self.users):
            start_minimum(&self.by_symbol[user][0], self.soft)
            start_minimum(&self.by_symbol[user][1], self.soft)
        self.cost_of(plus, -1, -1)
        self.expand(plus)
        self.visit(0, 0, plus)
        for user in range(self.users):
            finish_minimum(self.format, &self.by_symbol[user][0], plus)
            finish_minimum(self.format, &self.by_symbol[user][1], minus)
            llrs[user] = to_llr(self.format, plus, minus)
        return 0


def llr(signatures, y, variances, priors, double amplitude, bint soft, double[::1] llrs, poll):
    cdef ExactWords words = ExactWords(signatures, y, variances, priors, amplitude, soft, poll)
    with nogil:
        words.solve(&llrs[0])
