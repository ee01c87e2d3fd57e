"""Hands the table of C functions to udfast.capi."""

from cpython.pycapsule cimport PyCapsule_New

from library.api cimport api_table


def publish():
    """The table's capsule and its address."""
    return PyCapsule_New(<void*>api_table(), b"udfast.capi.capsule", NULL), <size_t>api_table()
