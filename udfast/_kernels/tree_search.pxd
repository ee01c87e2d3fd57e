from libc.stdint cimport int8_t, int64_t

from tree_types cimport Batch, Plan


cdef size_t search_bytes(const Plan* plan) noexcept nogil
cdef bint search(
    const Plan* plan, const Batch* batch, int64_t row, int8_t* x, void* scratch
) noexcept nogil
