"""Checks the steps of a certificate. It shares no code with the prover, and trusts none of it."""

from libc.stdint cimport INT64_MAX, int64_t, uint8_t, uint64_t
from libc.stdlib cimport calloc, free, malloc

from common.polling cimport Poller, charge, new_poller

import numpy as np


cdef enum:
    POLL_TERMS = 4_000_000


cdef struct Chip:  # its nonzero entries, by ascending user
    int64_t size
    int64_t* users
    int64_t* entries
    bint is_derived  # and so is ours to free


cdef inline int64_t user_at(const Chip* chip, int64_t place) noexcept nogil:
    return chip.users[place] if place < chip.size else INT64_MAX


cdef inline int64_t half_sum(int64_t a, int64_t b) noexcept nogil:
    """(a + b) / 2 for an even sum, with no overflow."""
    return (a & b) + ((a ^ b) >> 1)


cdef void release(Chip* chip) noexcept nogil:
    if chip.is_derived:
        free(chip.users)
        free(chip.entries)


cdef class Checker:
    """A matrix, as the steps so far have left it. After a false step it is of no further use."""

    cdef Chip* chips
    cdef int64_t height, width
    cdef object arrays  # keeps the original rows alive
    cdef readonly object in_play
    cdef uint8_t[::1] playing

    def __cinit__(self, const int64_t[::1] starts, places, entries, int64_t width):
        cdef const int64_t[::1] all_users = places, all_entries = entries
        cdef int64_t chip, start
        self.chips = <Chip*>calloc(starts.shape[0], sizeof(Chip))  # with an empty one at the end
        if self.chips == NULL:
            raise MemoryError
        self.height, self.width, self.arrays = starts.shape[0] - 1, width, (places, entries)
        self.playing = self.in_play = np.ones(width, np.uint8)
        for chip in range(self.height):
            start = starts[chip]
            if start < starts[chip + 1]:
                self.chips[chip] = Chip(
                    starts[chip + 1] - start, <int64_t*>&all_users[start],
                    <int64_t*>&all_entries[start], False,
                )

    def __dealloc__(self):
        cdef int64_t chip
        for chip in range(self.height):
            release(&self.chips[chip])
        free(self.chips)

    cdef bint is_playing(self, int64_t user) noexcept nogil:
        return 0 <= user < self.width and self.playing[user]

    cdef int64_t halve(self, const Chip* a, const Chip* b, int sign, Chip* result) except -2 nogil:
        """Forms (a + sign b) / 2. Returns the one user at which the sum is odd, or else -1."""
        cdef int64_t i = 0, k = 0, size = 0, odd_users = 0, odd_user = -1, user, left, right
        cdef size_t room = (a.size + b.size + 1) * sizeof(int64_t)
        result[0] = Chip(0, <int64_t*>malloc(room), <int64_t*>malloc(room), True)
        if result.users == NULL or result.entries == NULL:
            raise MemoryError
        while i < a.size or k < b.size:
            user, left, right = min(user_at(a, i), user_at(b, k)), 0, 0
            if user_at(a, i) == user:
                left, i = a.entries[i], i + 1
            if user_at(b, k) == user:
                right, k = sign * b.entries[k], k + 1
            if self.playing[user] and (left ^ right) & 1:
                odd_users, odd_user = odd_users + 1, user
            elif self.playing[user]:
                result.users[size], result.entries[size] = user, half_sum(left, right)
                size += left != -right
        result.size = size
        return odd_user if odd_users == 1 else -1

    cpdef bint butterflies_hold(self, const int64_t[:, ::1] butterflies, poll) except -1:
        """For each `(user, r, s)`: whether rows r + s are odd at that user alone, of those in play.

        They then become (r + s) / 2 and (r - s) / 2. If s is r, the second row is taken as zero.
        """
        cdef Poller poller = new_poller(poll, POLL_TERMS)
        cdef Chip[2] halves
        cdef const Chip* other
        cdef int64_t step, user, r, s
        halves[0] = halves[1] = self.chips[self.height]
        try:
            with nogil:
                for step in range(butterflies.shape[0]):
                    user, r, s = butterflies[step, 0], butterflies[step, 1], butterflies[step, 2]
                    if not (self.is_playing(user) and 0 <= min(r, s) and max(r, s) < self.height):
                        return False
                    other = &self.chips[self.height if s == r else s]
                    charge(&poller, self.chips[r].size + other.size + 16)
                    if self.halve(&self.chips[r], other, 1, &halves[0]) != user:
                        return False
                    self.halve(&self.chips[r], other, -1, &halves[1])
                    self.playing[user] = False
                    release(&self.chips[s])
                    self.chips[s] = halves[1]
                    release(&self.chips[r])
                    self.chips[r] = halves[0]
                    halves[0] = halves[1] = self.chips[self.height]
            return True
        finally:
            release(&halves[0])
            release(&halves[1])

    cpdef bint steps_hold(
        self, const int64_t[::1] users, const int64_t[::1] exponents, const int64_t[::1] starts,
        const int64_t[::1] chips, const uint64_t[::1] weights, poll,
    ) except -1:
        """For each step: whether w C = 2^t e_j (mod 2^(t+1)) on the users in play.

        Sums wrap modulo 2^64, which 2^(t+1) divides.
        """
        cdef Poller poller = new_poller(poll, POLL_TERMS)
        cdef uint64_t[::1] total = np.zeros(self.width, np.uint64)
        cdef const uint8_t* playing = &self.playing[0]
        cdef int64_t step, term, place, user, terms
        cdef uint64_t power, weight, wrong = 0
        cdef Chip chip
        with nogil:
            for step in range(users.shape[0]):
                if not self.is_playing(users[step]):
                    return False
                power, terms = 1ULL << exponents[step], 0
                for term in range(starts[step], starts[step + 1]):
                    if not 0 <= chips[term] < self.height:
                        return False
                    chip, weight = self.chips[chips[term]], weights[term]
                    for place in range(chip.size):
                        total[chip.users[place]] += weight * <uint64_t>chip.entries[place]
                    terms += chip.size
                wrong |= (total[users[step]] - power) & (2 * power - 1)
                self.playing[users[step]] = False
                # Everything else must vanish. Reading it all is quicker, unless little was touched.
                if 4 * terms > self.width:
                    for user in range(total.shape[0]):
                        wrong |= total[user] & (2 * power - 1) & <uint64_t>-playing[user]
                        total[user] = 0
                else:
                    for term in range(starts[step], starts[step + 1]):
                        chip = self.chips[chips[term]]
                        for place in range(chip.size):
                            user = chip.users[place]
                            wrong |= total[user] & (2 * power - 1) & <uint64_t>-playing[user]
                            total[user] = 0
                if wrong:
                    return False
                charge(&poller, terms + 16)
        return True

    def remainder(self):
        """The present rows on the users in play, as `(starts, places, entries)`."""
        cdef int64_t chip, place, size = 0
        for chip in range(self.height):
            size += self.chips[chip].size
        cdef int64_t[::1] starts = np.zeros(self.height + 1, np.int64)
        cdef int64_t[:, ::1] kept = np.empty((2, size + 1), np.int64)
        with nogil:
            size = 0
            for chip in range(self.height):
                for place in range(self.chips[chip].size):
                    kept[0, size] = self.chips[chip].users[place]
                    kept[1, size] = self.chips[chip].entries[place]
                    size += self.playing[kept[0, size]]
                starts[chip + 1] = size
        return np.asarray(starts), *np.asarray(kept)[:, :size]
