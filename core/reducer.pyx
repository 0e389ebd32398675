"""The one reduction point."""

from krylith.core.vector cimport Vec, as_vec

import numpy as np


cdef class Reducer:
    """Sums over the processes that share a vector; here, one."""

    def __cinit__(self):
        self.rank, self.ranks = 0, 1

    cdef void c_sum(self, double* values, int count) noexcept nogil:
        pass

    def sum(self, values):
        """The sum over the processes of a number or an array, in one reduction."""
        total = np.array(values, complex if np.iscomplexobj(values) else float, order="C")
        cdef Vec flat = as_vec(total)
        cdef Py_ssize_t first = 0, count = flat.size * (1 + flat.is_complex)
        with nogil:
            while first < count:
                self.c_sum(<double*>flat.data + first, <int>min(count - first, 1 << 30))
                first += 1 << 30
        return total[()]

    def all(self, holds):
        """Whether something holds on every process."""
        return not self.sum(not holds)

    def each(self, number):
        """Every process's number, in the order of their ranks."""
        return self.sum(np.where(np.arange(self.ranks) == self.rank, number, 0))

    def agree(self, error):
        """Raise on every process an exception that any of them met; `error` is ours, or None."""
        if error is not None:
            raise error
