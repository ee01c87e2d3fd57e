from udfast.capi cimport udfast_api


cdef extern const udfast_api* api_table() noexcept nogil
