# Lets a caller stop the core, which knows nothing of Python, in the middle of long work.

from libc.stdint cimport int64_t


cdef enum:
    POLL_PAIRS = 1 << 20  # the work between two polls, in terms of a sum


cdef struct Poll:
    bint (*stop)(void* context) noexcept nogil
    void* context


cdef struct Ticker:
    const Poll* poll  # or NULL
    int64_t work
    bint stopped


cdef inline bint must_stop(const Poll* poll) noexcept nogil:
    return poll != NULL and poll.stop(poll.context)


cdef inline Ticker start_ticker(const Poll* poll) noexcept nogil:
    return Ticker(poll, 0, False)


cdef inline bint tick(Ticker* ticker, int64_t pairs) noexcept nogil:
    """Counts work. True from the moment that the caller has given up."""
    ticker.work += pairs
    if ticker.work >= POLL_PAIRS and not ticker.stopped:
        ticker.work, ticker.stopped = 0, must_stop(ticker.poll)
    return ticker.stopped
