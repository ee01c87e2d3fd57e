from common.batch cimport Batch
from recursive.types cimport Decoder, Workspace


cdef extern void choose_kernels(Decoder* decoder, bint avx2) noexcept nogil
cdef extern size_t lay_out_workspace(
    Workspace* workspace, const Decoder* decoder, int method, size_t cursor
) noexcept nogil
cdef extern Workspace* new_workspace(const Decoder* decoder, int method) noexcept nogil
cdef extern bint decode_batch(
    const Decoder* decoder, Workspace* workspace, int method, const Batch* batch, void* out
) noexcept nogil
