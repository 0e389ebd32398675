from krylith.core.indices cimport Index
from krylith.mat.ordering.separator cimport Separator


# The Index values that `thin` needs as storage, for a graph of this size.
cdef Py_ssize_t band_storage(Py_ssize_t n, Py_ssize_t entries) noexcept nogil
# Change to the lightest separator within `depth` steps of this one, if that is better.
# Returns whether it was.
cdef int thin(Separator* s, int depth, Index* storage) except -1 nogil
