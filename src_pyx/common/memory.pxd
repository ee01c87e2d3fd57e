# Lays out working memory within one allocation.

cdef enum:
    ALIGNMENT = 64


cdef inline void* carve(size_t* cursor, size_t size) noexcept nogil:
    """Takes `size` aligned bytes at the address `cursor`. From address 0, this measures."""
    cdef size_t start = (cursor[0] + ALIGNMENT - 1) // ALIGNMENT * ALIGNMENT
    cursor[0] = start + size
    return <void*>start
