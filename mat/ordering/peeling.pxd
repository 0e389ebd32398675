from krylith.mat.ordering.quotient cimport Quotient


# Eliminate the trees and the chains of a graph that has just been loaded.
cdef void peel(Quotient* q) noexcept nogil
