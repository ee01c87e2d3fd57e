"""Goes through the differences d in {0, 1, -1}^K of a small matrix of no known form."""

from libc.stdint cimport int32_t, int64_t

from common.polling cimport Poller, charge, new_poller

import numpy as np


cdef enum:
    POLL_STEPS = 2_000_000


cdef struct Descent:
    Py_ssize_t users
    Py_ssize_t chips
    Py_ssize_t rank
    const double* columns  # users x chips
    const double* triangle  # users x rank: the columns of R, where C = Q R
    double* residues  # for each user, R d over the users after it
    int32_t* d
    double least  # of |C d|^2 so far
    double margin  # covers the rounding in R
    Poller poller


cdef double squared_length(const Descent* descent) noexcept nogil:
    cdef double total = 0, level
    cdef Py_ssize_t chip, user
    for chip in range(descent.chips):
        level = 0
        for user in range(descent.users):
            level += descent.d[user] * descent.columns[user * descent.chips + chip]
        total += level * level
    return total


cdef int descend(Descent* descent, Py_ssize_t user, double spent, bint all_zero) except -1 nogil:
    """Tries each value of `user`, and then of those before it, which R's row `user` leaves out."""
    if user < 0:
        if not all_zero:
            descent.least = min(descent.least, squared_length(descent))
        return charge(&descent.poller, descent.users * descent.chips)
    cdef Py_ssize_t rank = descent.rank, row
    cdef const double* column = descent.triangle + user * rank
    cdef const double* before = descent.residues + (user + 1) * rank
    cdef double* after = descent.residues + user * rank
    cdef double level
    cdef int value
    for value in range(0 if all_zero else -1, 2):  # d and -d are equally long
        level = before[user] + value * column[user] if user < rank else 0
        # Squared lengths are integers, so a better one is smaller by 1.
        if descent.least == 0 or spent + level * level > descent.least - 1 + descent.margin:
            continue
        for row in range(min(user, rank)):
            after[row] = before[row] + value * column[row]
        descent.d[user] = value
        descend(descent, user - 1, spent + level * level, all_zero and value == 0)
    return charge(&descent.poller, rank)


def least_squared_length(
    const double[:, ::1] columns, const double[:, ::1] triangle, double least, double margin, poll
):
    """The least |C d|^2 over d != 0, or `least` if that is less. Both arrays have a row a user."""
    cdef double[:, ::1] residues = np.zeros((columns.shape[0] + 1, triangle.shape[1]))
    cdef int32_t[::1] d = np.zeros(columns.shape[0], np.int32)
    cdef Descent descent = Descent(
        columns.shape[0], columns.shape[1], triangle.shape[1], &columns[0, 0], &triangle[0, 0],
        &residues[0, 0], &d[0], least, margin, new_poller(poll, POLL_STEPS),
    )
    with nogil:
        descend(&descent, descent.users - 1, 0, True)
    return descent.least


def add_to_spectrum(
    const int64_t[:, ::1] outer,
    const int64_t[:, ::1] inner,
    const int64_t[:, ::1] products,
    int64_t[:, ::1] spectrum,
    poll,
):
    """Adds each d made of an outer and an inner part to the row |C d|^2 of `spectrum`.

    A part is a row (|C d|^2, w(d), weight). A row of `spectrum` holds the sum of the weights'
    products, plain and times w(d). `products[i, j]` is twice the scalar product of outer part i
    with inner column j, and the inner parts count in base 3, with the digits 0, 1, -1.
    """
    cdef int64_t[::1] lengths = np.empty(inner.shape[0], np.int64)
    cdef Py_ssize_t part, user, count, i
    cdef int64_t weight, product, users, outer_weight
    cdef int64_t* row
    cdef Poller poller = new_poller(poll, POLL_STEPS)
    with nogil:
        for part in range(outer.shape[0]):
            lengths[0], users, outer_weight = outer[part, 0], outer[part, 1], outer[part, 2]
            count = 1
            for user in range(products.shape[1]):
                product = products[part, user]
                for i in range(count):
                    lengths[count + i] = lengths[i] + product
                    lengths[2 * count + i] = lengths[i] - product
                count *= 3
            for i in range(count):
                row, weight = &spectrum[lengths[i] + inner[i, 0], 0], outer_weight * inner[i, 2]
                row[0] += weight
                row[1] += weight * (users + inner[i, 1])
            charge(&poller, count)
