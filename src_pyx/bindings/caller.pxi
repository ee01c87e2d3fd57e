# From a Python function that raises to stop the work, to the core's `Poll`.

cimport cython

from common.ticker cimport Poll


@cython.final
cdef class Caller:
    """Lets the core call a Python function, and keeps its exception until the core has left."""

    cdef object function, error
    cdef Poll poll

    def __cinit__(self, function):
        self.function, self.poll = function, Poll(call_back, <void*>self)

    cdef int raise_if_stopped(self) except -1:
        if self.error is not None:
            try:
                raise self.error
            finally:
                self.error = None
        return 0


cdef bint call_back(void* context) noexcept with gil:
    cdef Caller caller = <Caller>context
    try:
        caller.function()
    except BaseException as error:
        caller.error = error
        return True
    return False
