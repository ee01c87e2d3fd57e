"""The decoder of a recursive code: it hands a batch to the walk, the search and the sweep."""

from libc.stdint cimport int8_t, int64_t
from libc.stdlib cimport malloc

cimport simd.backends
from common.batch cimport Batch
from common.memory cimport ALIGNMENT, carve
from recursive.branch_and_bound cimport search, search_bytes
from recursive.types cimport Decoder, Plan, Sweep, Walk, Workspace
from udfast.capi cimport UDFAST_FDA, UDFAST_MAXLOG, UDFAST_ML


cdef extern Walk baseline_fda "BASELINE(fda_kernel)"() noexcept nogil
cdef extern Walk avx2_fda "AVX2(fda_kernel)"() noexcept nogil
cdef extern Sweep baseline_sum_product "BASELINE(sum_product_kernel)"() noexcept nogil
cdef extern Sweep avx2_sum_product "AVX2(sum_product_kernel)"() noexcept nogil


cdef enum:
    SLAB_ROWS = 1024  # ML walks this many vectors, then settles the doubtful ones while in cache
    MAX_LANES = 8
    MIN_SEARCH_USERS = 64  # below this, the sweep beats the pruned search


cdef public void choose_kernels(Decoder* decoder, bint avx2) noexcept nogil:
    decoder.walk = avx2_fda() if avx2 else baseline_fda()
    decoder.sweep = avx2_sum_product() if avx2 else baseline_sum_product()


cdef public size_t lay_out_workspace(
    Workspace* workspace, const Decoder* decoder, int method, size_t cursor
) noexcept nogil:
    cdef const Plan* plan = &decoder.plan
    workspace.owner = decoder
    workspace.walk = carve(&cursor, decoder.walk.scratch_bytes(plan))
    if method != UDFAST_FDA:
        workspace.doubtful = <int64_t*>carve(&cursor, SLAB_ROWS * sizeof(int64_t))
        workspace.search = carve(&cursor, search_bytes(plan))
        workspace.sweep = carve(&cursor, decoder.sweep.scratch_bytes(plan, method != UDFAST_ML))
    return cursor


cdef public Workspace* new_workspace(const Decoder* decoder, int method) noexcept nogil:
    """One allocation, to `free`. It also serves the methods numbered below `method`."""
    cdef Workspace sizing
    cdef size_t size = lay_out_workspace(&sizing, decoder, method, sizeof(Workspace)) + ALIGNMENT
    cdef Workspace* workspace = <Workspace*>malloc(size)
    if workspace:
        lay_out_workspace(workspace, decoder, method, <size_t>(workspace + 1))
    return workspace


cdef bint decode_ml(
    const Decoder* decoder, Workspace* workspace, const Batch* batch, int8_t* x
) noexcept nogil:
    cdef const Plan* plan = &decoder.plan
    cdef int64_t queue[MAX_LANES]
    cdef int64_t start = 0, stop, doubts, index, row
    cdef int queued = 0
    while start < batch.rows:
        stop = min(start + SLAB_ROWS, batch.rows)
        doubts = decoder.walk.run(plan, batch, start, stop, x, workspace.doubtful, workspace.walk)
        if doubts < 0:
            return False
        for index in range(doubts):
            row = workspace.doubtful[index]
            if plan.users >= MIN_SEARCH_USERS:
                if search(plan, batch, row, x + row * plan.users, workspace.search):
                    continue
            queue[queued] = row
            queued += 1
            if queued == decoder.sweep.lanes:
                decoder.sweep.ml(plan, batch, queue, queued, x, workspace.sweep)
                queued = 0
        start = stop
    if queued:
        decoder.sweep.ml(plan, batch, queue, queued, x, workspace.sweep)
    return True


cdef public bint decode_batch(
    const Decoder* decoder, Workspace* workspace, int method, const Batch* batch, void* out
) noexcept nogil:
    """Writes symbols or LLRs, as the method has it. False if y is not finite."""
    cdef const Plan* plan = &decoder.plan
    if method == UDFAST_FDA:
        return decoder.walk.run(plan, batch, 0, batch.rows, <int8_t*>out, NULL, workspace.walk) == 0
    if method == UDFAST_ML:
        return decode_ml(decoder, workspace, batch, <int8_t*>out)
    return decoder.sweep.llr(plan, batch, method == UDFAST_MAXLOG, <double*>out, workspace.sweep)
