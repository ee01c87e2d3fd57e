from libc.stdint cimport int8_t, int64_t

from tree_types cimport Batch, Plan, Sweep, Walk


cdef struct Decoder:
    Plan plan
    const Walk* walk
    const Sweep* sweep


cdef struct Workspace:
    const Decoder* owner
    void* walk
    int64_t* doubtful
    void* search
    void* sweep


cdef Workspace* new_workspace(const Decoder* decoder, int method) noexcept nogil
cdef bint decode_batch(
    const Decoder* decoder, Workspace* workspace, int method, const Batch* batch, void* out
) noexcept nogil
