"""Checks the steps of a certificate. It shares no code with the prover, and trusts none of it."""

from libc.stdint cimport int64_t, uint8_t, uint64_t


def steps_hold(
    const int64_t[::1] row_starts, const int64_t[::1] entry_users, const uint64_t[::1] entries,
    const int64_t[::1] users, const int64_t[::1] exponents, const int64_t[::1] starts,
    const int64_t[::1] chips, const uint64_t[::1] weights,
    Py_ssize_t first, Py_ssize_t stop, uint8_t[::1] in_play, uint64_t[::1] total,
):
    """Whether w C = 2^t e_j (mod 2^(t+1)) on the users in play, for the steps first..stop.

    The matrix comes row by row, without its zeros. Sums wrap modulo 2^64, which 2^(t+1) divides.
    """
    cdef Py_ssize_t step, term, entry, user
    cdef uint64_t power, wrong = 0
    with nogil:
        for step in range(first, stop):
            power = 1ULL << exponents[step]
            for user in range(total.shape[0]):
                total[user] = 0
            total[users[step]] = power
            for term in range(starts[step], starts[step + 1]):
                for entry in range(row_starts[chips[term]], row_starts[chips[term] + 1]):
                    total[entry_users[entry]] -= weights[term] * entries[entry]
            for user in range(total.shape[0]):
                wrong |= (total[user] & (2 * power - 1)) * in_play[user]
            in_play[users[step]] = 0
    return wrong == 0
