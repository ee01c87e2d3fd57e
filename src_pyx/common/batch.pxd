# The vectors that one call decodes.

from libc.stdint cimport int64_t


cdef struct Batch:
    const void* y
    bint is_double
    int64_t rows
    double amplitude
    const double* noise_var  # or NULL; strides count doubles
    int64_t noise_var_strides[2]
    const double* prior  # or NULL
    int64_t prior_strides[2]


cdef inline bint is_amplitude(double value) noexcept nogil:
    """The limits of `_checks.amplitude`, for callers that do not pass through it."""
    return 1e-30 <= value <= 1e30


cdef inline double received(const Batch* batch, int64_t index) noexcept nogil:
    return (<const double*>batch.y)[index] if batch.is_double else (<const float*>batch.y)[index]


cdef inline bint has_chip_variances(const Batch* batch) noexcept nogil:
    return batch.noise_var != NULL and batch.noise_var_strides[1] != 0


cdef inline double variance(const Batch* batch, int64_t row, int chip) noexcept nogil:
    return batch.noise_var[row * batch.noise_var_strides[0] + chip * batch.noise_var_strides[1]]
