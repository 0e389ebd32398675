from krylith.core.reducer cimport Reducer
from krylith.mat.mpi.calls cimport Calls


# Messages and sums that never block in MPI, and need the GIL only for signals and errors.
cdef class Channel(Reducer):
    cdef readonly Calls calls
    cdef public double spin                 # the seconds for which a wait polls without a nap
    cdef public Py_ssize_t longest          # the bytes of a message; more go as several
    cdef readonly long long exchanges, messages, bytes, reductions, reduced_bytes
    # The requests under way, and the buffers that must outlive them.
    cdef readonly Py_ssize_t pending
    cdef readonly list held
    # Whether nothing more may be sent, because of another rank's notice or of our own error.
    cdef readonly bint stopped, interrupted
    cdef readonly object postponed

    cdef Py_ssize_t slots, pending_bytes
    cdef char* is_receive
    cdef long long* sent_to
    cdef double* terms
    cdef readonly long long taken
    cdef readonly int last_count
    cdef readonly object sent
    cdef object kinds, sum_buffers

    # Start a message. Those between two ranks match in the order in which they were posted.
    cdef int c_post(self, bint sends, void* buffer, Py_ssize_t size, int rank) except -1 nogil
    # Finish all that was posted.
    cdef int c_wait(self) except -1 nogil
