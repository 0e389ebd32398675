/* What the task pool and the poll for signals need from OpenMP and from the system. */
#ifndef KRYLITH_TASKS_H
#define KRYLITH_TASKS_H

#include <time.h>

#ifdef _OPENMP
#include <omp.h>
#else
typedef int omp_lock_t;
#define omp_init_lock(lock) ((void)0)
#define omp_destroy_lock(lock) ((void)0)
#define omp_set_lock(lock) ((void)0)
#define omp_unset_lock(lock) ((void)0)
#define omp_in_parallel() 0
#endif

#ifdef _MSC_VER
#define KRYLITH_THREAD_LOCAL __declspec(thread)
#else
#define KRYLITH_THREAD_LOCAL _Thread_local
#endif

#ifdef _WIN32
__declspec(dllimport) void __stdcall Sleep(unsigned long milliseconds);
#define krylith_nap() Sleep(1)
/* On Windows this clock runs while the process waits, too. */
static inline double krylith_seconds(void) { return (double)clock() / CLOCKS_PER_SEC; }
#else
#define krylith_nap() nanosleep(&(struct timespec){0, 50000}, NULL)
static inline double krylith_seconds(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec + 1e-9 * time.tv_nsec;
}
#endif

static inline int krylith_poll_is_due(void) {
    static KRYLITH_THREAD_LOCAL double last;
    double now = krylith_seconds();
    if (now >= last && now < last + 0.1) return 0;
    last = now;
    return 1;
}

/* An exception lives in its thread's Python state. An OpenMP worker would have one only while
   it holds the GIL, and lose the exception with it; so it gets a lasting one. */
static inline void krylith_keep_thread_state(void) {
    if (!PyGILState_GetThisThreadState()) {
        PyGILState_Ensure();
        PyEval_SaveThread();
    }
}

#define krylith_release_gil() (PyGILState_Check() ? (void *)PyEval_SaveThread() : NULL)
#define krylith_restore_gil(state) ((state) ? PyEval_RestoreThread(state) : (void)0)
#define krylith_raise_pending() (-1)

#endif
