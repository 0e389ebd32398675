/* Counters by which the threads of one triangular solve follow each other. */
#ifndef KRYLITH_PIPELINE_H
#define KRYLITH_PIPELINE_H

#ifdef _OPENMP
#include <omp.h>
#else
#define omp_get_num_threads() 1
#define omp_get_thread_num() 0
#endif

#ifdef _WIN32
__declspec(dllimport) int __stdcall SwitchToThread(void);
#define sched_yield SwitchToThread
#else
#include <sched.h>
#endif

enum { KRYLITH_PIPELINE_THREADS = 8, KRYLITH_PATIENCE = 1 << 12 };

/* Padded, so that no two share a cache line. */
typedef struct {
    int position, stalls;
    char padding[120];
} krylith_progress;

static inline void krylith_announce(krylith_progress *own, int position) {
    __atomic_store_n(&own->position, position, __ATOMIC_RELEASE);
}

/* Returns whether the wait was so long that the other thread seems to have no core. */
static inline int krylith_wait_for(const krylith_progress *other, int position) {
    long long spins = 0;
    while (__atomic_load_n(&other->position, __ATOMIC_ACQUIRE) < position) {
        if (++spins > KRYLITH_PATIENCE) sched_yield();
#if defined(__x86_64__)
        __builtin_ia32_pause();
#endif
    }
    return spins > KRYLITH_PATIENCE;
}

#endif
