from krylith.core.indices cimport Index
from krylith.mat.base cimport Mat


# Compressed sparse rows, sorted and without duplicates: the form in which preconditioners
# read the entries. Row i is indices[k], data[k] for starts[i] <= k < starts[i + 1].
cdef class CSR(Mat):
    cdef const Index* starts
    cdef const Index* column_indices
    cdef const void* values
    cdef readonly object indptr, indices, data      # read-only arrays over the same memory
