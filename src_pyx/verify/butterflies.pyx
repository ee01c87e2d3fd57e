"""Undoes butterflies on a sparse matrix.

If two rows a and b differ in parity at one user only, then a + b shows that user's d to be even,
and so 0. The user leaves, and the rows become (a + b) / 2 and (a - b) / 2. That undoes the step
from which the recursive codes are built, and no entry grows. A row that is odd at one user only
needs no partner: it is the case b = 0.

Each round hashes the parities of every row, and looks for rows whose hashes differ by one user's.
"""

from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.stdlib cimport calloc, free, malloc

from common.polling cimport Poller, charge, new_poller

import numpy as np


cdef enum:
    POLL_ENTRIES = 4_000_000
    # A long chain gives up one user a round. These bound the entries read, so that it stays cheap.
    READINGS = 64
    SPARE_ENTRIES = 100_000_000


cdef struct Row:
    const int64_t* users  # ascending; those that have left are skipped
    const int64_t* entries
    int64_t size
    int64_t* memory  # NULL while the row is the caller's
    uint64_t parities  # a hash of the users with odd entries
    int64_t odd  # their number; -1 once the row has changed in this round
    int64_t halvings


cdef inline uint64_t user_hash(int64_t user) noexcept nogil:
    cdef uint64_t bits = (<uint64_t>user + 1) * 0x9E3779B97F4A7C15ULL
    bits = (bits ^ bits >> 32) * 0xD6E8FEB86659FD93ULL
    return bits ^ bits >> 32


cdef int64_t hash_parities(Row* row, const uint8_t* in_play) noexcept nogil:
    """Returns the number of the row's users that are in play."""
    cdef int64_t index, live = 0, odd = 0, is_odd
    cdef uint64_t parities = 0
    for index in range(row.size):
        live += in_play[row.users[index]]
        is_odd = row.entries[index] & in_play[row.users[index]]
        odd += is_odd
        parities ^= user_hash(row.users[index]) & <uint64_t>-is_odd
    row.parities, row.odd = parities, odd
    return live


cdef inline void append(Row* row, int64_t room, int64_t user, int64_t entry) noexcept nogil:
    row.memory[row.size], row.memory[room + row.size] = user, entry
    row.size += entry != 0


cdef bint combine(
    const Row* a, const Row* b, int64_t user, const uint8_t* in_play, int64_t room, Row* halves
) noexcept nogil:
    """Forms the two new rows, and returns whether a + b is odd at `user` and nowhere else."""
    cdef int64_t i = 0, k = 0, here, first, second
    cdef bint is_odd_at_user = False
    while i < a.size or k < b.size:
        first = second = 0
        if k == b.size or (i < a.size and a.users[i] <= b.users[k]):
            here, first = a.users[i], a.entries[i]
            i += 1
        else:
            here = b.users[k]
        if k < b.size and b.users[k] == here:
            second = b.entries[k]
            k += 1
        if not in_play[here]:
            continue
        if (first ^ second) & 1:
            if here != user:
                return False
            is_odd_at_user = True
        else:  # halved first, as the sum could overflow
            append(&halves[0], room, here, (first >> 1) + (second >> 1) + (first & 1))
            append(&halves[1], room, here, (first >> 1) - (second >> 1))
    return is_odd_at_user


cdef class Undoing:
    cdef Row* rows
    cdef int64_t chips, count, deepest
    cdef uint8_t[::1] in_play
    cdef int64_t[:, ::1] steps
    cdef int64_t[::1] scratch
    cdef Poller poller

    def __cinit__(self, int64_t chips, int64_t users):
        self.rows = <Row*>calloc(chips + 1, sizeof(Row))  # the last stays zero
        if self.rows == NULL:
            raise MemoryError
        self.chips = chips
        self.in_play = np.ones(users, np.uint8)
        self.steps = np.empty((users, 3), np.int64)
        self.scratch = np.empty(4 * (users + 1), np.int64)

    def __dealloc__(self):
        cdef int64_t chip
        for chip in range(self.chips):
            free(self.rows[chip].memory)
        free(self.rows)

    cdef int replace(self, int64_t chip, const Row* half, int64_t room) except -1 nogil:
        cdef int64_t* memory = <int64_t*>malloc((2 * half.size + 1) * sizeof(int64_t))
        cdef int64_t index
        if memory == NULL:
            raise MemoryError
        for index in range(half.size):
            memory[index], memory[half.size + index] = half.memory[index], half.memory[room + index]
        free(self.rows[chip].memory)
        self.rows[chip] = Row(memory, memory + half.size, half.size, memory, 0, -1, half.halvings)
        return 0

    cdef int undo(self, int64_t user, int64_t chip, int64_t partner) except -1 nogil:
        """Returns whether the butterfly is real. A row with no partner names itself."""
        cdef const Row* a = &self.rows[chip]
        cdef const Row* b = &self.rows[self.chips if partner == chip else partner]
        cdef int64_t room = min(a.size + b.size, self.in_play.shape[0]) + 1
        cdef int64_t halvings = max(a.halvings, b.halvings) + 1
        cdef Row[2] halves
        halves[0] = Row(NULL, NULL, 0, &self.scratch[0], 0, 0, halvings)
        halves[1] = Row(NULL, NULL, 0, &self.scratch[2 * room], 0, 0, halvings)
        charge(&self.poller, a.size + b.size)
        if not combine(a, b, user, &self.in_play[0], room, halves):
            return False
        self.replace(chip, &halves[0], room)
        if partner != chip:
            self.replace(partner, &halves[1], room)
        self.in_play[user] = False
        self.steps[self.count, 0] = user
        self.steps[self.count, 1], self.steps[self.count, 2] = chip, partner
        self.count += 1
        self.deepest = max(self.deepest, halvings)
        return True

    cdef int pair_up(self, int64_t chip, const int64_t* table, uint64_t mask) except -1 nogil:
        """Looks for a row with the same odd users as this one, but for one."""
        cdef const Row* row = &self.rows[chip]
        cdef const Row* other
        cdef int64_t index, user
        cdef uint64_t wanted, slot
        charge(&self.poller, row.size)
        for index in range(row.size):
            user = row.users[index]
            if not row.entries[index] & self.in_play[user]:
                continue
            if row.odd == 1:
                return self.undo(user, chip, chip)
            wanted = row.parities ^ user_hash(user)
            slot = wanted & mask
            while table[slot] >= 0:
                other = &self.rows[table[slot]]
                if other.parities == wanted and other.odd == row.odd - 1:
                    return self.undo(user, chip, table[slot])
                slot = (slot + 1) & mask
        return False

    cdef tuple round(self, int64_t[::1] live):
        """Returns those of the `live` chips that still have users, and the entries read."""
        cdef int64_t[::1] table = np.full(4 << len(live).bit_length(), -1, np.int64)
        cdef uint8_t[::1] occurs = np.zeros(self.in_play.shape[0] + 1, np.uint8)  # by odd users
        cdef uint64_t mask = table.shape[0] - 1, slot
        cdef int64_t index, kept = 0, read = self.in_play.shape[0] // 64
        cdef Row* row
        with nogil:
            for index in range(live.shape[0]):
                row = &self.rows[live[index]]
                read += row.size + 8
                charge(&self.poller, row.size + 8)
                if not hash_parities(row, &self.in_play[0]):
                    continue
                live[kept] = live[index]
                kept += 1
                occurs[row.odd] = True
                slot = row.parities & mask
                while table[slot] >= 0 and self.rows[table[slot]].parities != row.parities:
                    slot = (slot + 1) & mask
                table[slot] = live[index]
            for index in range(kept):
                row = &self.rows[live[index]]
                if row.odd == 1 or (row.odd > 1 and occurs[row.odd - 1]):
                    self.pair_up(live[index], &table[0], mask)
        return np.asarray(live)[:kept], read


def undo_butterflies(
    const int64_t[::1] starts, const int64_t[::1] places, const int64_t[::1] entries,
    int64_t users, poll,
):
    """Returns the steps, as rows `(user, chip, partner)`, and the most halvings behind a row."""
    cdef int64_t chips = starts.shape[0] - 1, chip, before = -1
    cdef int64_t allowance = READINGS * (entries.shape[0] + 8 * chips) + SPARE_ENTRIES
    cdef Undoing undoing = Undoing(chips, users)
    undoing.poller = new_poller(poll, POLL_ENTRIES)
    for chip in range(chips):
        if starts[chip] < starts[chip + 1]:
            undoing.rows[chip].users = &places[starts[chip]]
            undoing.rows[chip].entries = &entries[starts[chip]]
            undoing.rows[chip].size = starts[chip + 1] - starts[chip]
    live = np.arange(chips, dtype=np.int64)
    while before < undoing.count < users and allowance > 0:
        before = undoing.count
        live, read = undoing.round(live)
        allowance -= read
    return np.array(undoing.steps)[:undoing.count], undoing.deepest
