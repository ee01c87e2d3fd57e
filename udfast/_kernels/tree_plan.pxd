from libc.stdint cimport int8_t

from tree_types cimport Plan


cdef int plan_recursive(
    Plan* plan, const int8_t* matrix, int chips, int users, int depth
) noexcept nogil
cdef int plan_ternary(Plan* plan, int i) noexcept nogil
cdef void release_plan(Plan* plan) noexcept nogil
