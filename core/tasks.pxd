# The task pool: threads for work of unequal cost, in a list or in a tree.
#
# Which worker runs which task depends on timing, so a task's result must not depend on its
# `worker`, nor on what earlier tasks left in that worker's workspace. If tasks raise, the
# caller gets the exception that one thread would have met first. A long task calls
# `poll_signals`, which ends it on Ctrl-C and once it has become needless.
#
# With one worker, without OpenMP, inside a parallel region and in the child of a fork, the
# tasks run in turn on the calling thread, as worker 0. The GIL may be held or not.
cimport cython

from krylith.core.indices cimport Index

# Does task `number` of a job. No two tasks run at once with the same `worker`, which is from
# 0 to workers - 1.
ctypedef int (*Task)(void* job, Index number, int worker) except -1 nogil

# A range of tasks that one worker does in turn.
ctypedef struct Batch:
    Index first, end
    Index parent, child, sibling    # batches, or -1
    Index children
    double below, above             # the cost of its subtree, and of its path to the root
    bint in_trunk


# Tasks 0 to count - 1, which are begun in that order. Take `workers` from `threads_for`.
cdef int run_tasks(Task task, void* job, Index count, int workers) except -1 nogil


# A plan for the tasks of a forest, which may be run any number of times.
@cython.final
cdef class TaskTree:
    cdef readonly int workers
    cdef Index size, batch_count
    cdef Batch* batches

    # Each task after its children.
    cdef int upward(self, Task task, void* job) except -1 nogil
    # Each task before its children.
    cdef int downward(self, Task task, void* job) except -1 nogil


# For `poll_signals`: raise on Ctrl-C, or if the task that this thread runs has become needless.
cdef int check_for_stop() except -1 nogil
