"""The system with its rows weighted, W A x = W b, for a method that is to minimize in them."""

from krylith.core.vector cimport Vec, Vectors, as_vec
from krylith.mat.base cimport Mat
from krylith.pc.base cimport Inverse


cdef class WeightedMatrix(Mat):
    """W A, for a diagonal W."""

    cdef Mat A
    cdef Vec weights

    def __init__(self, Mat A not None, weights):
        self.set_layout(A.shape, A.is_complex, A.space.reducer)
        self.A, self.array = A, weights.astype(A.dtype)
        self.weights = as_vec(self.array)

    cdef int c_multiply(self, Vec x, Vec y) except -1 nogil:
        self.A.c_multiply(x, y)
        self.space.multiply(y, self.weights, y)
        return 0


cdef class WeightedInverse(Inverse):
    """inverse(M) inverse(W), which is to W A what inverse(M) is to A."""

    distributed = True
    cdef Inverse inverse
    cdef Vec reciprocals
    cdef Vectors work

    def __init__(self, Inverse inverse not None, Mat A not None, weights):
        self.bind(A)
        self.inverse, self.array = inverse, (1 / weights).astype(A.dtype)
        self.reciprocals, self.work = as_vec(self.array), A.space.vectors(1)

    cdef int c_apply(self, Vec r, Vec z) except -1 nogil:
        self.space.multiply(self.work.at(0), self.reciprocals, r)
        return self.inverse.c_apply(self.work.at(0), z)
