# The few calls of MPI that an iteration makes. Each returns 0, or MPI's code for an error.
# A request is known by its slot in `requests`.
cdef class Calls:
    cdef readonly list requests
    cdef object MPI, data, control

    cdef int begin(
        self, Py_ssize_t slot, bint sends, void* buffer, int size, int rank, int tag
    ) noexcept nogil
    cdef int begin_sum(self, Py_ssize_t slot, double* terms, double* sums, int count) noexcept nogil
    cdef int test(self, Py_ssize_t slot, int* done) noexcept nogil
    # Whether any message waits on the communicator `control`.
    cdef int probe(self, int* found) noexcept nogil
