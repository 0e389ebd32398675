# Counters by which the threads of one triangular solve follow each other.
cdef extern from "krylith/pc/triangular/pipeline.h" nogil:
    enum:
        MOST_THREADS "KRYLITH_PIPELINE_THREADS"
    ctypedef struct Progress "krylith_progress":
        int position
        int stalls
    void announce "krylith_announce"(Progress* own, int position) noexcept
    bint wait_for "krylith_wait_for"(const Progress* other, int position) noexcept
    int omp_get_num_threads() noexcept
    int omp_get_thread_num() noexcept
