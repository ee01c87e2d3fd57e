"""The paper's FDA, one step at a time, with its misprints corrected (see docs/fda.md).

Names and line numbers are the paper's. Every decision compares a chip with a whole-number
threshold, so nothing is rounded, and a chip exactly on a threshold counts as above it.
"""

from libc.stdint cimport int8_t

from recursive.fda_types cimport Left, Right


cdef public int Q(double y, int low, int high, int step, int* comparisons) noexcept nogil:
    """The nearest of low, low + step, ..., high, charged as a scan from the nearer end."""
    cdef int last = (high - low) // step
    cdef int index = 0, above = last, probe
    while index < above:
        probe = (index + above + 1) // 2
        if y >= low + step * (probe - 0.5):
            index = probe
        else:
            above = probe - 1
    comparisons[0] += min(index, last - index) + 1
    return low + step * index


cdef inline int Q_y3(double y3, int low, int high, int* comparisons) noexcept nogil:
    """Q((y3 - 1) / 2, low, high) in steps of 1. Scaling the limits instead of y3 is exact."""
    return (Q(y3, 2 * low + 1, 2 * high + 1, 2, comparisons) - 1) // 2


cdef inline int delta_min(int n_l) noexcept nogil:
    return -((6 * (n_l + 1) + 5) // 10)  # -rnd(3 (n_l + 1) / 5)


cdef inline int delta_max(int n_l) noexcept nogil:
    return (6 * n_l + 5) // 10 % 2  # rnd(3 n_l / 5) mod 2


cdef Right solve_right(int k2_minus_k1, int n_r) noexcept nogil:
    """rightDecoder lines 3-5, and lrDecoder lines 6-7."""
    cdef Right k
    k.k2 = (k2_minus_k1 + n_r) // 2
    k.k3 = k2_minus_k1 + n_r - 2 * k.k2
    k.k1 = n_r - k.k2 - k.k3
    return k


cdef Left solve_left(int m2_minus_m1, int n_l, double y4, Right k, int* comparisons) noexcept nogil:
    """leftDecoder lines 3-9, and lrDecoder lines 4-6 and 8-11."""
    cdef Left m
    m.m2 = (m2_minus_m1 + n_l) // 2
    m.m3 = m2_minus_m1 + n_l - 2 * m.m2
    m.m1 = n_l - m.m2 - m.m3
    if m.m1 == 2:
        m.m11 = 1
    elif m.m1 == 0:
        m.m11 = 0
    else:
        comparisons[0] += 1
        m.m11 = 0 if y4 >= 2 * (k.k1 + m.m2 - k.k2) - 1 else 1
    return m


cdef public Right rightDecoder(double y3, int n_r, Left m, int* comparisons) noexcept nogil:
    cdef int known = m.m2 - m.m1
    cdef int z3m = Q_y3(y3, known - 1, known + 1, comparisons) - known  # lines 1-2
    return solve_right(z3m, n_r)


cdef public Left leftDecoder(
    double y3, double y4, int n_l, Right k, int* comparisons
) noexcept nogil:
    cdef int known = k.k2 - k.k1
    cdef int z3k = Q_y3(y3, known + delta_min(n_l), known + delta_max(n_l), comparisons)  # 1-2
    return solve_left(z3k - known, n_l, y4, k, comparisons)


cdef public void lrDecoder(
    double y3, double y4, int n_l, int n_r, Left* m, Right* k, int* comparisons
) noexcept nogil:
    cdef int lowest = delta_min(n_l) - 1
    cdef int z3n = Q_y3(y3, lowest, delta_max(n_l) + 1, comparisons)  # lines 1-2
    cdef int zeta = z3n - lowest + 1
    cdef int beta_min = max(zeta + delta_min(n_l) - delta_max(n_l) - 1, 0)  # max(eta, 0)
    cdef int beta_max = min(zeta - 3, 0) + 2  # lambda (zeta - 3) / 2 + 2
    cdef int delta3, half_y4, best_half_y4 = 0
    cdef Left m_trial
    cdef Right k_trial
    for delta3 in range(-1 + beta_min, beta_max):  # line 3
        k_trial = solve_right(delta3, n_r)
        m_trial = solve_left(z3n - delta3, n_l, y4, k_trial, comparisons)
        half_y4 = m_trial.m2 + k_trial.k1 - k_trial.k2 - m_trial.m11
        if delta3 > -1 + beta_min:
            # Line 12: the nearer of two candidates is on y4's side of their midpoint.
            comparisons[0] += 1
            if half_y4 == best_half_y4:
                continue
            if (y4 >= half_y4 + best_half_y4) != (half_y4 > best_half_y4):
                continue
        m[0], k[0], best_half_y4 = m_trial, k_trial, half_y4  # lines 13-15


cdef public void subDecoder(
    double y3, double y4, int n, int n_l, int n_r, int8_t* x, int* comparisons
) noexcept nogil:
    cdef bint S_l = n_l == 0 or n_l == 4
    cdef bint S_r = n_r == 0 or n_r == 3
    cdef Left m = Left(2, 1, 1, 1) if n_l == 4 else Left(0, 0, 0, 0)  # lines 1-2
    cdef Right k = Right(1, 1, 1) if n_r == 3 else Right(0, 0, 0)  # lines 3-4
    if S_l and not S_r:  # lines 5-10
        k = rightDecoder(y3, n_r, m, comparisons)
    elif S_r and not S_l:
        m = leftDecoder(y3, y4, n_l, k, comparisons)
    elif not S_l and not S_r:
        lrDecoder(y3, y4, n_l, n_r, &m, &k, comparisons)
    cdef int[8] minus = [m.m11, m.m1 - m.m11, m.m3, m.m2, n - n_l - n_r, k.k1, k.k3, k.k2]
    cdef int user
    for user in range(8):  # lines 11-13
        x[user] = 1 - 2 * minus[user]


cdef public void decode_subtree(
    const double* chips, int length, int users, int n, int8_t* x, int* comparisons
) noexcept nogil:
    """FDA lines 2-13, given the count n and the `length` chips from y2 on."""
    cdef int user, z2, reach = 2 * min(n, users - n)
    if reach == 0:  # line 2, which also ends the recursion at single users
        for user in range(users):
            x[user] = -1 if n else 1
        return
    if users == 8:  # line 5; the seed's second row is not balanced
        z2 = -1 + Q(
            chips[0],
            1 - 2 * min(n, 4) + 2 * max(0, n - 5),
            1 + 2 * min(n, 3) - 2 * max(0, n - 4),
            2,
            comparisons,
        )
    else:
        z2 = Q(chips[0], -reach, reach, 2, comparisons)
    cdef int n_l = (2 * n - z2) // 4, n_r = (2 * n + z2) // 4  # lines 6-7
    if users == 8:  # line 8
        subDecoder(chips[1], chips[2], n, n_l, n_r, x, comparisons)
        return
    cdef int side = users // 2, rest = length // 2  # lines 10-13
    decode_subtree(chips + 1, rest, side, n_l, x, comparisons)
    decode_subtree(chips + 1 + rest, rest, side, n_r, x + side + 1, comparisons)
    x[side] = 1 - 2 * (n - n_l - n_r)
