"""The steps of the paper's FDA, for udfast.fda."""

from libc.stdint cimport int8_t, int64_t

from recursive.fda_steps cimport Q, decode_subtree, leftDecoder, lrDecoder, rightDecoder, subDecoder
from recursive.fda_types cimport Left, Right


def decode(const double[:, ::1] y, int8_t[:, ::1] x, int64_t[::1] comparisons):
    cdef int chips = <int>y.shape[1], users = <int>x.shape[1], n, made
    cdef Py_ssize_t row
    with nogil:
        for row in range(y.shape[0]):
            made = 0
            n = (users - Q(y[row, 0], -users, users, 2, &made)) // 2  # lines 1 and 4
            decode_subtree(&y[row, 0] + 1, chips - 1, users, n, &x[row, 0], &made)
            comparisons[row] = made


def quantize(double y, int low, int high, int step):
    cdef int made = 0
    return Q(y, low, high, step, &made)


def right_decoder(double y3, int n_r, int m1, int m2):
    cdef int made = 0
    cdef Right k = rightDecoder(y3, n_r, Left(m1, m2, 0, 0), &made)
    return k.k1, k.k2, k.k3


def left_decoder(double y3, double y4, int n_l, int k1, int k2):
    cdef int made = 0
    cdef Left m = leftDecoder(y3, y4, n_l, Right(k1, k2, 0), &made)
    return m.m1, m.m2, m.m3, m.m11


def lr_decoder(double y3, double y4, int n_l, int n_r):
    cdef int made = 0
    cdef Left m
    cdef Right k
    lrDecoder(y3, y4, n_l, n_r, &m, &k, &made)
    return m.m1, m.m2, m.m3, m.m11, k.k1, k.k2, k.k3


def sub_decoder(double y3, double y4, int n, int n_l, int n_r, int8_t[::1] x):
    cdef int made = 0
    subDecoder(y3, y4, n, n_l, n_r, &x[0], &made)
