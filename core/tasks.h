/* What the task pool needs from OpenMP and from the system. */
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
#define omp_get_wtime() 0.0
#endif

#ifdef _WIN32
__declspec(dllimport) void __stdcall Sleep(unsigned long milliseconds);
#define krylith_nap() Sleep(1)
#else
#define krylith_nap() nanosleep(&(struct timespec){0, 50000}, NULL)
#endif

#ifdef _MSC_VER
static __declspec(thread) void *krylith_this_worker;
#else
static _Thread_local void *krylith_this_worker;
#endif

/* An exception lives in its thread's Python state. An OpenMP worker would have one only while
   it holds the GIL, and lose the exception with it; so it gets a lasting one. */
static void krylith_keep_thread_state(void) {
    if (!PyGILState_GetThisThreadState()) {
        PyGILState_Ensure();
        PyEval_SaveThread();
    }
}

#define krylith_release_gil() (PyGILState_Check() ? (void *)PyEval_SaveThread() : NULL)
#define krylith_restore_gil(state) ((state) ? PyEval_RestoreThread(state) : (void)0)
#define krylith_raise_pending() (-1)

#endif
