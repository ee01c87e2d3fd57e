# From NumPy arrays to a `Batch`, for the bindings of the decoders.

from cpython.buffer cimport PyBUF_STRIDES, PyBUF_WRITABLE, PyBuffer_Release, PyObject_GetBuffer
from libc.stdint cimport int8_t, int64_t

from common.batch cimport Batch, is_amplitude

import numpy as np


# True if y is finite.
ctypedef int (*DecodeBatch)(
    const void* decoder, int method, const Batch* batch, void* out
) except -1 nogil


cdef const double* strided(const double[:, :] values, int64_t* strides) noexcept:
    if values is None:
        strides[0] = strides[1] = 0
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


cdef void* read_chunk(Batch* batch, y, out, double amplitude, noise_var, prior) except NULL:
    """Borrows a `Chunk`'s arrays, which have at least one row. Returns the address of `out`."""
    cdef const float[:, ::1] floats
    cdef const double[:, ::1] doubles
    cdef int8_t[:, ::1] symbols
    cdef double[:, ::1] llrs
    batch.rows, batch.amplitude, batch.is_double = len(y), amplitude, y.itemsize == 8
    if batch.is_double:
        doubles = y
        batch.y = &doubles[0, 0]
    else:
        floats = y
        batch.y = &floats[0, 0]
    batch.noise_var = strided(noise_var, batch.noise_var_strides)
    batch.prior = strided(prior, batch.prior_strides)
    if out.itemsize == 1:
        symbols = out
        return &symbols[0, 0]
    llrs = out
    return &llrs[0, 0]


cdef inline object decode_plain_array(
    DecodeBatch decode, const void* decoder, int method, int chips, int users, int max_rows,
    int max_gil_rows, y, amplitude,
):
    """Decodes a small, plain array with the least overhead. Returns None for other input."""
    if type(y) is not ndarray or type(amplitude) is not float:
        return None
    cdef Batch batch
    batch.amplitude, batch.noise_var, batch.prior = amplitude, NULL, NULL
    if not is_amplitude(batch.amplitude):
        return None
    dtype = y.dtype
    batch.is_double = dtype is float64
    if not batch.is_double and dtype is not float32:
        return None

    cdef Py_buffer source, target
    cdef bint finite
    PyObject_GetBuffer(y, &source, PyBUF_STRIDES)
    try:
        batch.y, batch.rows = source.buf, plain_rows(&source, chips)
        if not 0 < batch.rows <= max_rows:
            return None
        x = empty(users, int8) if source.ndim == 1 else empty((batch.rows, users), int8)
        PyObject_GetBuffer(x, &target, PyBUF_WRITABLE)
        try:
            if batch.rows <= max_gil_rows:
                finite = decode(decoder, method, &batch, target.buf)
            else:
                with nogil:
                    finite = decode(decoder, method, &batch, target.buf)
            return x if finite else None
        finally:
            PyBuffer_Release(&target)
    finally:
        PyBuffer_Release(&source)
