from libc.stdint cimport int8_t

from recursive.types cimport Plan


cdef extern int plan_recursive(
    Plan* plan, const int8_t* matrix, int chips, int users, int depth
) noexcept nogil
cdef extern int plan_ternary(Plan* plan, int i) noexcept nogil
cdef extern void release_plan(Plan* plan) noexcept nogil
cdef extern void write_paper_seed(int8_t* matrix) noexcept nogil
