"""Hands the table of C functions to udfast.capi."""

from cpython.pycapsule cimport PyCapsule_New

from library.api cimport fill_api
from udfast.capi cimport udfast_api

cdef udfast_api API


def publish(bint avx2):
    """Fills the table for one backend. Returns its capsule and its address."""
    fill_api(&API, avx2)
    return PyCapsule_New(&API, b"udfast.capi.capsule", NULL), <size_t>&API
