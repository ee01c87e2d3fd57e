# cython: language_level=3
"""Counts the bit errors of exact ML inside compiled code, without the GIL."""

from libc.stdint cimport int8_t

from udfast.capi cimport UDFAST_ML, udfast_api, udfast_decoder, udfast_import, udfast_workspace

cdef const udfast_api* udfast = udfast_import()


cdef int check(int status) except -1 nogil:
    if status:
        with gil:
            raise ValueError(udfast.status_message(status).decode())
    return 0


def count_errors(const double[:, ::1] y, const int8_t[:, ::1] sent):
    cdef udfast_decoder* decoder = NULL
    cdef udfast_workspace* work = NULL
    cdef int8_t x[35]
    cdef Py_ssize_t row, user, errors = 0
    if y.shape[1] != 16 or sent.shape[1] != 35:
        raise ValueError("this example uses the 16x35 code")
    try:
        with nogil:
            check(udfast.decoder_new_ternary(4, &decoder))
            check(udfast.workspace_new(decoder, &work))
            for row in range(y.shape[0]):
                check(udfast.decode_f64(decoder, work, UDFAST_ML, &y[row, 0], 1, 1, NULL, 0, 0, x))
                for user in range(35):
                    errors += x[user] != sent[row, user]
    finally:
        udfast.workspace_free(work)
        udfast.decoder_free(decoder)
    return errors
