from udfast.capi cimport udfast_api


cdef extern void fill_api(udfast_api* api, bint avx2) noexcept nogil
