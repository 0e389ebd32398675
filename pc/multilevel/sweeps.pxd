from krylith.pc.multilevel.strips cimport Run

# One pass over a factor, as `descend` of strips.pxd, or with `reciprocals` as `ascend`.
ctypedef struct Sweep:
    void* x
    const void* reciprocals
    bint is_complex, single, is_flat, conjugates


cdef void sweep_run(const Sweep* sweep, const Run* run) noexcept nogil
