from libc.stdint cimport int8_t, int64_t

from common.batch cimport Batch
from common.ticker cimport Ticker
from recursive.types cimport Plan


cdef extern size_t exact_pass_bytes(const Plan* plan) noexcept nogil
cdef extern void exact_ml(
    const Plan* plan, const Batch* batch, int64_t row, int8_t* x, void* scratch, Ticker* ticker
) noexcept nogil
cdef extern void exact_llrs(
    const Plan* plan, const Batch* batch, int64_t row, bint maxlog, double* llrs, void* scratch,
    Ticker* ticker,
) noexcept nogil
