from krylith.pc.multilevel.runs cimport Run, Sweep


cdef void sweep_run(const Sweep* sweep, const Run* run) noexcept nogil
