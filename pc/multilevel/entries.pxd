from krylith.pc.multilevel.runs cimport Run, Sweep


cdef void sweep_by_entries(const Sweep* sweep, const Run* run) noexcept nogil
