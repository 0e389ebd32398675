from krylith.core.indices cimport Index
from krylith.pc.multilevel.lines cimport Strip
from krylith.pc.multilevel.runs cimport Run

ctypedef struct Packing:
    const Strip* strips
    const Index* bounds             # the strips of each run
    const Index* firsts             # the first line of each run, among the eliminated
    const unsigned char* closed     # for each strip, the mask of its eliminated lines
    Run* runs
    Py_ssize_t parts, tail, size
    Py_ssize_t eliminated, end      # rows from `end` on are left out
    bint is_complex, single, is_flat


# The task that fills one of the runs of a Packing, whose arrays have room.
cdef int pack_run(void* packing, Index number, int worker) except -1 nogil
