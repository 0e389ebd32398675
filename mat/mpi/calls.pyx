"""The calls of MPI that an iteration makes, by two ways that send the same messages."""

from cpython.buffer cimport PyBUF_WRITE
from cpython.memoryview cimport PyMemoryView_FromMemory
from libc.stdint cimport uintptr_t

from krylith.core.vector cimport long_data

import numpy as np

from krylith.mat.mpi.library import handle_size, mpi

# MPI's signatures, for handles that are ints and for those that are pointers.
ctypedef int (*NarrowBegin)(void*, int, int, int, int, int, void*) noexcept nogil
ctypedef int (*WideBegin)(void*, int, void*, int, int, void*, void*) noexcept nogil
ctypedef int (*NarrowSum)(void*, void*, int, int, int, int, void*) noexcept nogil
ctypedef int (*WideSum)(void*, void*, int, void*, void*, void*, void*) noexcept nogil
ctypedef int (*NarrowProbe)(int, int, int, int*, void*) noexcept nogil
ctypedef int (*WideProbe)(int, int, void*, int*, void*) noexcept nogil
ctypedef int (*Test)(void*, int*, void*) noexcept nogil


cdef object _memory(void* buffer, Py_ssize_t size, datatype):
    return PyMemoryView_FromMemory(<char*>buffer, size, PyBUF_WRITE), datatype


cdef int _code(error) noexcept:
    return getattr(error, "error_code", 0) or mpi().ERR_OTHER


cdef class Calls:
    """They go through mpi4py, which works with any MPI."""

    def __init__(self, data, control):
        self.MPI, self.data, self.control, self.requests = mpi(), data, control, []

    def widen(self, slots):
        self.requests += [self.MPI.Request() for _ in range(slots - len(self.requests))]

    cdef int begin(
        self, Py_ssize_t slot, bint sends, void* buffer, int size, int rank, int tag
    ) noexcept nogil:
        with gil:
            try:
                call = self.data.Isend if sends else self.data.Irecv
                self.requests[slot] = call(_memory(buffer, size, self.MPI.BYTE), rank, tag)
            except Exception as error:
                return _code(error)
        return 0

    cdef int begin_sum(
        self, Py_ssize_t slot, double* terms, double* sums, int count
    ) noexcept nogil:
        with gil:
            try:
                self.requests[slot] = self.data.Iallreduce(
                    _memory(terms, 8 * count, self.MPI.DOUBLE),
                    _memory(sums, 8 * count, self.MPI.DOUBLE),
                )
            except Exception as error:
                return _code(error)
        return 0

    cdef int test(self, Py_ssize_t slot, int* done) noexcept nogil:
        with gil:
            try:
                done[0] = self.requests[slot].Test()
            except Exception as error:
                return _code(error)
        return 0

    cdef int probe(self, int* found) noexcept nogil:
        with gil:
            try:
                found[0] = self.control.Iprobe()
            except Exception as error:
                return _code(error)
        return 0


cdef inline void* _pointer(value) except? NULL:
    return <void*><uintptr_t>value


cdef inline int _int(void* handle) noexcept nogil:
    return <int><uintptr_t>handle


cdef class DirectCalls(Calls):
    """They go straight to the library. The requests still live in mpi4py's objects."""

    cdef void* isend
    cdef void* irecv
    cdef void* iallreduce
    cdef void* iprobe
    cdef Test finished
    cdef void* comm
    cdef void* notices
    cdef void* byte
    cdef void* real
    cdef void* plus
    cdef void* status
    cdef bint narrow
    cdef int any_source, any_tag
    cdef long long* places
    cdef object places_array, status_object

    def __init__(self, data, control, addresses):
        Calls.__init__(self, data, control)
        MPI = self.MPI
        self.isend, self.irecv = _pointer(addresses["Isend"]), _pointer(addresses["Irecv"])
        self.iallreduce = _pointer(addresses["Iallreduce"])
        self.iprobe = _pointer(addresses["Iprobe"])
        self.finished = <Test>_pointer(addresses["Test"])
        self.comm, self.notices = _pointer(data.handle), _pointer(control.handle)
        self.byte, self.real = _pointer(MPI.BYTE.handle), _pointer(MPI.DOUBLE.handle)
        self.plus, self.narrow = _pointer(MPI.SUM.handle), handle_size() == sizeof(int)
        self.any_source, self.any_tag = MPI.ANY_SOURCE, MPI.ANY_TAG
        self.status_object = MPI.Status()
        self.status = _pointer(MPI._addressof(self.status_object))

    def widen(self, slots):
        Calls.widen(self, slots)
        places = np.array(list(map(self.MPI._addressof, self.requests)), np.uint64).view(np.int64)
        self.places, self.places_array = long_data(places), places

    cdef int begin(
        self, Py_ssize_t slot, bint sends, void* buffer, int size, int rank, int tag
    ) noexcept nogil:
        cdef void* call = self.isend if sends else self.irecv
        cdef void* request = <void*><uintptr_t>self.places[slot]
        if self.narrow:
            return (<NarrowBegin>call)(
                buffer, size, _int(self.byte), rank, tag, _int(self.comm), request
            )
        return (<WideBegin>call)(buffer, size, self.byte, rank, tag, self.comm, request)

    cdef int begin_sum(
        self, Py_ssize_t slot, double* terms, double* sums, int count
    ) noexcept nogil:
        cdef void* request = <void*><uintptr_t>self.places[slot]
        if self.narrow:
            return (<NarrowSum>self.iallreduce)(
                terms, sums, count, _int(self.real), _int(self.plus), _int(self.comm), request
            )
        return (<WideSum>self.iallreduce)(
            terms, sums, count, self.real, self.plus, self.comm, request
        )

    cdef int test(self, Py_ssize_t slot, int* done) noexcept nogil:
        return self.finished(<void*><uintptr_t>self.places[slot], done, self.status)

    cdef int probe(self, int* found) noexcept nogil:
        if self.narrow:
            return (<NarrowProbe>self.iprobe)(
                self.any_source, self.any_tag, _int(self.notices), found, self.status
            )
        return (<WideProbe>self.iprobe)(
            self.any_source, self.any_tag, self.notices, found, self.status
        )
