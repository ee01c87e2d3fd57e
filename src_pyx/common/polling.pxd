# Lets Ctrl-C and progress bars through while a kernel runs without the GIL.

from cpython.object cimport PyObject
from libc.stdint cimport int64_t


cdef struct Poller:
    PyObject* poll  # borrowed: a function of no arguments, which raises to stop the kernel
    int64_t period  # the work between two calls, in the kernel's own unit; a few ms is right
    int64_t work


cdef inline Poller new_poller(object poll, int64_t period) noexcept:
    return Poller(<PyObject*>poll, period, 0)


cdef inline int call_poll(Poller* poller) except -1 with gil:
    poller.work = 0
    (<object>poller.poll)()
    return 0


cdef inline int charge(Poller* poller, int64_t work) except -1 nogil:
    """Counts work, and polls once enough has been done."""
    poller.work += work
    if poller.work >= poller.period:
        call_poll(poller)
    return 0
