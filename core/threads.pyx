"""How many OpenMP threads a loop may use, and which instruction set."""

from krylith.core.simd cimport simd_level

import os

from krylith.core.cgroup import cpu_limit

cdef extern from *:
    """
    static int krylith_forked;
    #ifdef _OPENMP
    #include <omp.h>
    #define KRYLITH_OPENMP 1
    #else
    #define KRYLITH_OPENMP 0
    #define omp_get_max_threads() 1
    #define omp_set_num_threads(count) ((void)0)
    #define omp_get_num_procs() 1
    #define omp_in_parallel() 0
    #endif
    #if defined(_OPENMP) && !defined(_WIN32)
    #include <pthread.h>
    /* The child of a fork has lost OpenMP's workers, and would wait for them for ever. */
    static void krylith_note_fork(void) { krylith_forked = 1; }
    #define krylith_watch_forks() pthread_atfork(NULL, NULL, krylith_note_fork)
    #else
    #define krylith_watch_forks() ((void)0)
    #endif
    /* LLVM's OpenMP reads the affinity only once. A bound thread's own says nothing. */
    static int krylith_usable_cores(void) {
    #if defined(_OPENMP) && defined(__linux__)
        cpu_set_t cores;
        if (!omp_get_proc_bind() && !sched_getaffinity(0, sizeof cores, &cores))
            return CPU_COUNT(&cores);
    #endif
        return omp_get_num_procs();
    }
    """
    bint KRYLITH_OPENMP
    bint krylith_forked
    void krylith_watch_forks()
    int krylith_usable_cores()
    int omp_get_max_threads() noexcept nogil
    void omp_set_num_threads(int count) noexcept nogil
    int omp_get_num_procs() noexcept nogil
    bint omp_in_parallel() noexcept nogil

cdef enum:
    WORK_PER_THREAD = 16384

HAS_OPENMP = KRYLITH_OPENMP
SIMD_PATHS = ("portable", "avx2", "avx512")
krylith_watch_forks()

# The count that OpenMP chose by itself, or 0 if the user chose.
cdef int unchosen = 0 if os.environ.get("OMP_NUM_THREADS") else omp_get_num_procs()
# OpenMP does not look at the time that a container or a batch system allows.
cdef int quota = max(1, int(min(cpu_limit(), 1 << 20)))


cdef int _default_count() noexcept:
    # OpenMP read the affinity once, when it was loaded.
    cdef int count = omp_get_max_threads()
    return min(count, quota, krylith_usable_cores()) if count == unchosen else count


cdef int threads_for(Py_ssize_t work) noexcept nogil:
    if work < 2 * WORK_PER_THREAD or krylith_forked or omp_in_parallel():
        return 1
    return <int>min(<Py_ssize_t>omp_get_max_threads(), work // WORK_PER_THREAD)


def thread_count():
    """The threads that large work uses when called from this Python thread."""
    return 1 if krylith_forked else _default_count()


def resume_threads():
    """Use threads again in the child of a fork that does all its work on a new thread.

    OpenMP keeps its workers for each thread apart, so a new thread misses none.
    """
    global krylith_forked
    krylith_forked = False


def simd_path():
    """The instruction set of the kernels: the best that the CPU has and KRYLITH_SIMD allows."""
    return SIMD_PATHS[simd_level]


cdef class ThreadLimit:
    """A context in which this Python thread's work uses `count` threads, and BLAS no more.

    With None, the count is OpenMP's, within the cores that the process may use.
    """

    cdef int count, previous
    cdef object blas

    def __cinit__(self, count):
        self.count = count or 0

    def __enter__(self):
        if self.count:
            from krylith.core.blas_threads import bound

            self.blas = bound
            bound.add(id(self), self.count)
        self.previous = omp_get_max_threads()
        omp_set_num_threads(self.count or _default_count())

    def __exit__(self, *error):
        omp_set_num_threads(self.previous)
        self.release()

    def __del__(self):
        self.release()      # Ctrl-C may have come between entering and leaving.

    cdef int release(self) except -1:
        if self.blas is not None:
            self.blas.remove(id(self))
            self.blas = None
        return 0


if os.environ.get("KRYLITH_SIMD", "") not in ("", *SIMD_PATHS):
    from krylith.core.errors import OptionWarning
    from krylith.core.warn import warn

    warn(f"KRYLITH_SIMD is ignored: it takes one of {', '.join(SIMD_PATHS)}.", OptionWarning)
