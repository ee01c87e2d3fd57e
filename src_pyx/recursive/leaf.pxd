from libc.stdint cimport int8_t

from recursive.types cimport Leaf, LeafTable


cdef extern int row_weight(const int8_t* row, int users) noexcept nogil
cdef extern int list_words(Leaf* leaf, const int8_t* rows, int chips, int users) noexcept nogil
cdef extern int tabulate(
    LeafTable* table, const int8_t* rows, int chips, int users
) noexcept nogil
