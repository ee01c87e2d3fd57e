from libc.stdint cimport int8_t

from recursive.fda_types cimport Left, Right


cdef extern int Q(double y, int low, int high, int step, int* comparisons) noexcept nogil
cdef extern Right rightDecoder(double y3, int n_r, Left m, int* comparisons) noexcept nogil
cdef extern Left leftDecoder(
    double y3, double y4, int n_l, Right k, int* comparisons
) noexcept nogil
cdef extern void lrDecoder(
    double y3, double y4, int n_l, int n_r, Left* m, Right* k, int* comparisons
) noexcept nogil
cdef extern void subDecoder(
    double y3, double y4, int n, int n_l, int n_r, int8_t* x, int* comparisons
) noexcept nogil
cdef extern void decode_subtree(
    const double* chips, int length, int users, int n, int8_t* x, int* comparisons
) noexcept nogil
