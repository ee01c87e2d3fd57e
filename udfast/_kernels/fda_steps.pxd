from libc.stdint cimport int8_t


cdef void decode_subtree(
    const double* chips, int length, int users, int n, int8_t* x, int* comparisons
) noexcept nogil
