"""The compiled end of a communicator: messages of any length, sums, and the wait for them.

A sum cannot raise. So the steps below return whether all is well, and keep an error for later.
"""

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport NAN
from libc.string cimport memcpy

from krylith.core.vector cimport double_data, long_data, typed_data

import numpy as np

from krylith.mat.mpi.failure import Interrupted
from krylith.mat.mpi.library import mpi


cdef extern from "krylith/core/tasks.h":
    """
    #ifdef _WIN32
    #define krylith_nap_for(seconds) krylith_nap()
    #else
    #define krylith_nap_for(seconds) nanosleep(&(struct timespec){0, (long)(1e9 * (seconds))}, NULL)
    #endif
    """
    double seconds "krylith_seconds"() noexcept nogil
    void nap_for "krylith_nap_for"(double seconds) noexcept nogil
    bint poll_is_due "krylith_poll_is_due"() noexcept nogil

cdef enum:
    # The tags of messages whose sender the receiver knows, and of the others.
    EXPECTED = 1
    UNEXPECTED = 2
    LONGEST_SUM = 1 << 16
    POLLS_AT_ONCE = 16
    # More bytes than these may move only while both ends poll.
    BULK = 1 << 17

# In seconds. Between these, a nap is a share of the time waited.
cdef double SHORTEST_NAP = 2e-5, LONGEST_NAP = 2e-3


cdef bint _postpone(Channel self, error) noexcept:
    self.stopped, self.postponed = True, error
    return False


cdef bint _report(Channel self, int code) noexcept with gil:
    try:
        raise mpi().Exception(code)
    except BaseException as error:
        return _postpone(self, error)


cdef int _raise(Channel self) except -1 with gil:
    raise Interrupted() if self.postponed is None else self.postponed


cdef bint _widen(Channel self) noexcept with gil:
    try:
        kinds = np.resize(self.kinds, 2 * self.slots + 16)
        self.calls.widen(kinds.size)
        self.is_receive = <char*>typed_data(kinds, kinds.dtype)
        self.kinds, self.slots = kinds, kinds.size
    except BaseException as error:
        return _postpone(self, error)
    return True


cdef inline bint _has_slot(Channel self) noexcept nogil:
    return not self.stopped and (self.pending < self.slots or _widen(self))


cdef inline bint _began(Channel self, int code, bint receives) noexcept nogil:
    if code:
        return _report(self, code)
    self.is_receive[self.pending] = receives
    self.pending += 1
    return True


cdef bint _post(
    Channel self, bint sends, char* buffer, Py_ssize_t size, int rank, int tag
) noexcept nogil:
    cdef int piece
    self.pending_bytes += size
    while size and _has_slot(self):
        piece = <int>min(size, self.longest)
        if _began(self, self.calls.begin(self.pending, sends, buffer, piece, rank, tag), not sends):
            if sends:
                self.sent_to[rank] += 1
            else:
                self.taken += 1
        buffer, size = buffer + piece, size - piece
    return not self.stopped


cdef bint _begin_sum(Channel self, int count) noexcept nogil:
    cdef double* sums = self.terms + <int>LONGEST_SUM
    if not _has_slot(self):
        return False
    self.last_count = count
    self.reductions += 1
    self.reduced_bytes += count * sizeof(double)
    return _began(self, self.calls.begin_sum(self.pending, self.terms, sums, count), False)


cdef void _nap(Channel self, double waited) noexcept nogil:
    if self.pending_bytes < BULK:
        if waited >= self.spin:
            nap_for(min(SHORTEST_NAP + waited / 50, LONGEST_NAP))
    elif self.spin == 0:
        nap_for(SHORTEST_NAP)


cdef bint _heed_signals(Channel self) noexcept with gil:
    try:
        PyErr_CheckSignals()
    except BaseException as error:
        return _postpone(self, error)
    return True


cdef bint _idle(Channel self, double waited) noexcept nogil:
    """Between polls: look for a notice and for Ctrl-C, and in time leave the core to others."""
    cdef int found = 0, code = self.calls.probe(&found)
    if code:
        return _report(self, code)
    if found:
        self.stopped = self.interrupted = True
        return False
    _nap(self, waited)
    return not poll_is_due() or _heed_signals(self)


cdef bint _wait(Channel self) noexcept nogil:
    cdef Py_ssize_t slot = 0, polls = 0
    cdef double started = 0
    cdef int code, done = 0
    while slot < self.pending and not self.stopped:
        code = self.calls.test(slot, &done)
        if code:
            return _report(self, code)
        slot, polls = slot + (done != 0), polls + (done == 0)
        if polls == POLLS_AT_ONCE:
            started, polls = started or seconds(), 0
            _idle(self, seconds() - started)
    if not self.stopped:
        self.pending = self.pending_bytes = 0
    return not self.stopped


cdef class Channel(Reducer):
    def __init__(self, Calls calls not None, int rank, int ranks):
        self.calls, self.rank, self.ranks, self.longest = calls, rank, ranks, 2**30
        self.held, self.kinds, self.sent = [], np.zeros(1, np.int8), np.zeros(ranks, np.int64)
        self.sum_buffers = np.zeros(2 * LONGEST_SUM)
        self.sent_to, self.terms = long_data(self.sent), double_data(self.sum_buffers)

    cdef int c_post(self, bint sends, void* buffer, Py_ssize_t size, int rank) except -1 nogil:
        self.messages += sends
        self.bytes += sends * size
        return 0 if _post(self, sends, <char*>buffer, size, rank, EXPECTED) else _raise(self)

    cdef int c_wait(self) except -1 nogil:
        return 0 if _wait(self) else _raise(self)

    cdef void c_sum(self, double* values, int count) noexcept nogil:
        cdef Py_ssize_t i, piece, done = 0
        while done < count and self.ranks > 1:
            piece = min(count - done, <Py_ssize_t>LONGEST_SUM, self.longest // 8)
            # An interrupted sum outlives this call, so it runs in the channel's own memory.
            if not self.stopped:
                memcpy(self.terms, values + done, piece * sizeof(double))
            if not (_begin_sum(self, <int>piece) and _wait(self)):
                for i in range(count):
                    values[i] = NAN
                return
            memcpy(values + done, self.terms + <int>LONGEST_SUM, piece * sizeof(double))
            done += piece

    def sum(self, values):
        total = Reducer.sum(self, values)
        if self.stopped:
            _raise(self)
        return total

    def post(self, bint sends, array, int rank, bint expected=True):
        """Start the message of a contiguous array. `next_sender` finds an unexpected one."""
        cdef char* buffer = <char*>typed_data(array, array.dtype)
        self.held.append(array)
        if not _post(self, sends, buffer, array.nbytes, rank, EXPECTED if expected else UNEXPECTED):
            _raise(self)

    def wait(self):
        with nogil:
            self.c_wait()
        self.held.clear()

    def next_sender(self):
        """Wait for an unexpected message, which stays to be received, and return its rank."""
        # A receive from any rank would do, but in MPICH 5.0 over UCX it never ends if its
        # message has come already.
        status = self.calls.MPI.Status()
        cdef double started = seconds()
        while not self.calls.data.Iprobe(tag=UNEXPECTED, status=status):
            with nogil:
                if not _idle(self, seconds() - started):
                    _raise(self)
        return status.source

    def pause(self, double waited):
        """What a rank does between polls, once it has waited so many seconds."""
        with nogil:
            _nap(self, waited)

    def receives(self):
        """Those among the requests under way, in the order in which they were posted."""
        return [self.calls.requests[slot] for slot in range(self.pending) if self.is_receive[slot]]

    def join_sum(self, int count):
        """Begin the sum that other ranks wait in, whose result nobody will read."""
        self.stopped = False
        if not _begin_sum(self, count):
            _raise(self)

    def reset(self):
        """Start afresh, once no request is under way on any rank."""
        self.pending = self.pending_bytes = self.taken = 0
        self.stopped = self.interrupted = False
        self.postponed = None
        self.sent.fill(0)
        self.held.clear()
