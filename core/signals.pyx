"""Interruption of long work that runs without the GIL."""

from krylith.core.tasks cimport check_for_stop


cdef extern from "krylith/core/tasks.h":
    bint poll_is_due "krylith_poll_is_due"() noexcept nogil


cdef int poll_signals() except -1 nogil:
    return check_for_stop() if poll_is_due() else 0
