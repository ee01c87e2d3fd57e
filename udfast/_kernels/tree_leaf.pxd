from libc.stdint cimport int8_t

from tree_types cimport Leaf, LeafTable


cdef int row_weight(const int8_t* row, int users) noexcept nogil
cdef int list_words(Leaf* leaf, const int8_t* rows, int chips, int users) noexcept nogil
cdef int tabulate(LeafTable* table, const int8_t* rows, int chips, int users) noexcept nogil
