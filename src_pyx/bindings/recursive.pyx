"""The decoder of a recursive code, for Python."""

cimport cython
from cpython.buffer cimport PyBUF_STRIDES, PyBUF_WRITABLE, PyBuffer_Release, PyObject_GetBuffer
from libc.stdint cimport int8_t, int64_t
from libc.stdlib cimport free

from common.batch cimport Batch, is_amplitude
from recursive.decoder cimport choose_kernels, decode_batch, lay_out_workspace, new_workspace
from recursive.plan cimport plan_recursive, plan_ternary, release_plan, write_paper_seed
from recursive.types cimport (
    MAX_CHIPS, MAX_SEED_USERS, MAX_TERNARY_LEVEL, MAX_USERS, Decoder, Plan, Workspace
)
from udfast.capi cimport (
    UDFAST_EXACT, UDFAST_FDA, UDFAST_MAXLOG, UDFAST_ML, UDFAST_NO_MEMORY, UDFAST_OK
)

from collections import deque

import numpy as np


cdef enum:
    STACK_DOUBLES = 2560  # enough for the FDA of the small codes, where malloc would show
    MAX_GIL_SYMBOLS = 600  # fewer do not repay releasing the GIL


LIMITS = (MAX_SEED_USERS, MAX_CHIPS, MAX_USERS, MAX_TERNARY_LEVEL)
METHOD_NUMBERS = {
    "fda": <int>UDFAST_FDA, "ml": <int>UDFAST_ML,
    "exact": <int>UDFAST_EXACT, "maxlog": <int>UDFAST_MAXLOG,
}


def paper_seed():
    cdef int8_t[:, ::1] seed = np.empty((4, 8), np.int8)
    write_paper_seed(&seed[0, 0])
    return seed.base


@cython.final
cdef class Memory:
    cdef Workspace* workspace

    def __dealloc__(self):
        free(self.workspace)


cdef inline bint decode_in(
    const Decoder* decoder, Workspace* workspace, int method, const Batch* batch, void* out
) noexcept:
    if method <= UDFAST_ML and batch.rows * decoder.plan.users <= MAX_GIL_SYMBOLS:
        return decode_batch(decoder, workspace, method, batch, out)
    with nogil:
        return decode_batch(decoder, workspace, method, batch, out)


cdef const double* strided(const double[:, :] values, int64_t* strides) noexcept:
    if values is None:
        return NULL
    strides[0] = values.strides[0] // <Py_ssize_t>sizeof(double)
    strides[1] = values.strides[1] // <Py_ssize_t>sizeof(double)
    return &values[0, 0]


cdef Py_ssize_t plain_rows(const Py_buffer* y, int chips) noexcept:
    """The number of vectors in an aligned, C-ordered array of one or two axes; otherwise 0."""
    if y.ndim < 1 or y.ndim > 2 or <size_t>y.buf & (y.itemsize - 1):
        return 0
    if y.shape[y.ndim - 1] != chips or y.strides[y.ndim - 1] != y.itemsize:
        return 0
    if y.ndim == 1:
        return 1
    return y.shape[0] if y.strides[0] == chips * y.itemsize else 0


cdef object ndarray = np.ndarray, empty = np.empty, int8 = np.dtype(np.int8)
cdef object float32 = np.dtype(np.float32), float64 = np.dtype(np.float64)


@cython.final
cdef class Tree:
    """Owns the plan of one code. Raises ValueError unless the seed is admissible and UD."""

    cdef Decoder decoder
    cdef tuple spare_memory  # for each method: fresh pages would cost more than decoding

    def __cinit__(self, const int8_t[:, ::1] seed, int depth, bint avx2):
        self.spare_memory = tuple([deque() for _ in METHOD_NUMBERS])
        choose_kernels(&self.decoder, avx2)
        cdef Plan* plan = &self.decoder.plan
        cdef int chips = <int>seed.shape[0], status
        if chips << depth > MAX_CHIPS and np.array_equal(seed, paper_seed()):
            status = plan_ternary(plan, depth + 2)
        else:
            status = plan_recursive(plan, &seed[0, 0], chips, <int>seed.shape[1], depth)
        if status == UDFAST_NO_MEMORY:
            raise MemoryError("no memory for the decoder's tables")
        if status != UDFAST_OK:
            raise ValueError(f"the seed is refused with status {status}")

    def __dealloc__(self):
        release_plan(&self.decoder.plan)

    cdef int decode(self, int method, const Batch* batch, void* out) except -1:
        cdef Workspace on_stack
        cdef double[STACK_DOUBLES] stack
        cdef size_t base = <size_t>&stack[0]
        if method == UDFAST_FDA:
            if lay_out_workspace(&on_stack, &self.decoder, method, base) <= base + sizeof(stack):
                return decode_in(&self.decoder, &on_stack, method, batch, out)
        cdef Memory memory
        spares = self.spare_memory[method]
        try:
            memory = spares.pop()  # a deque is safe among threads
        except IndexError:
            memory = Memory()
            memory.workspace = new_workspace(&self.decoder, method)
        if memory.workspace == NULL:
            raise MemoryError("no memory for the decoder's workspace")
        cdef bint finite = decode_in(&self.decoder, memory.workspace, method, batch, out)
        spares.append(memory)
        return finite

    def run(self, int method, y, out, double amplitude, noise_var, prior):
        """Decodes a `Chunk`'s arrays, which have at least one row. False if y is not finite."""
        cdef Batch batch
        cdef const float[:, ::1] floats
        cdef const double[:, ::1] doubles
        cdef int8_t[:, ::1] symbols
        cdef double[:, ::1] llrs
        cdef void* target
        batch.rows, batch.amplitude, batch.is_double = len(y), amplitude, y.itemsize == 8
        if batch.is_double:
            doubles = y
            batch.y = &doubles[0, 0]
        else:
            floats = y
            batch.y = &floats[0, 0]
        batch.noise_var = strided(noise_var, batch.noise_var_strides)
        batch.prior = strided(prior, batch.prior_strides)
        if method == UDFAST_FDA or method == UDFAST_ML:
            symbols = out
            target = &symbols[0, 0]
        else:
            llrs = out
            target = &llrs[0, 0]
        return self.decode(method, &batch, target) != 0

    def shortcut(self, int method, int max_rows, y, amplitude, /):
        """Decodes a small, plain array with the least overhead. Returns None for other input."""
        if type(y) is not ndarray or type(amplitude) is not float:
            return None
        cdef const Plan* plan = &self.decoder.plan
        cdef Batch batch
        batch.amplitude, batch.noise_var = amplitude, NULL
        if not is_amplitude(batch.amplitude):
            return None
        dtype = y.dtype
        batch.is_double = dtype is float64
        if not batch.is_double and dtype is not float32:
            return None

        cdef Py_buffer source, target
        PyObject_GetBuffer(y, &source, PyBUF_STRIDES)
        try:
            batch.y, batch.rows = source.buf, plain_rows(&source, plan.chips)
            if not 0 < batch.rows <= max_rows:
                return None
            if source.ndim == 1:
                x = empty(plan.users, int8)
            else:
                x = empty((batch.rows, plan.users), int8)
            PyObject_GetBuffer(x, &target, PyBUF_WRITABLE)
            try:
                return x if self.decode(method, &batch, target.buf) else None
            finally:
                PyBuffer_Release(&target)
        finally:
            PyBuffer_Release(&source)
