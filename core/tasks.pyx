"""The task pool. tasks.pxd states its contract."""

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from cpython.ref cimport Py_INCREF, Py_XDECREF, PyObject
from cython.parallel cimport parallel, threadid
from libc.limits cimport INT_MAX, INT_MIN
from libc.stdlib cimport calloc, free, malloc

from krylith.core.heap cimport Keyed, heap_pop, heap_push
from krylith.core.threads cimport threads_for
from krylith.core.vector cimport double_data, int_data

import numpy as np

from krylith.core.arrays import INDEX


cdef extern from "krylith/core/tasks.h" nogil:
    ctypedef struct omp_lock_t:
        pass
    void omp_init_lock(omp_lock_t* lock) noexcept
    void omp_destroy_lock(omp_lock_t* lock) noexcept
    void omp_set_lock(omp_lock_t* lock) noexcept
    void omp_unset_lock(omp_lock_t* lock) noexcept
    bint omp_in_parallel() noexcept
    double seconds "krylith_seconds"() noexcept
    void nap "krylith_nap"() noexcept
    void keep_thread_state "krylith_keep_thread_state"() noexcept
    void* release_gil "krylith_release_gil"() noexcept
    void restore_gil "krylith_restore_gil"(void* state) noexcept
    int raise_pending "krylith_raise_pending"() except -1

cdef extern from * nogil:
    """
    static KRYLITH_THREAD_LOCAL void *krylith_this_worker;
    """
    void* this_worker "krylith_this_worker"

cdef enum:
    NONE = -1
    BATCHES_PER_WORKER = 16

# Seconds: an idle worker spins this long before it naps, and looks for Ctrl-C this often.
cdef double SPIN = 3e-4, POLL = 0.05
# The trunk is what has more than this many workers' shares of the cost in its subtree.
cdef double TRUNK = 1.2

ctypedef int (*Unchecked)(void* job, Index number, int worker) noexcept nogil

# One run of a job. A task's rank is its place in the serial order: step * number.
ctypedef struct Run:
    Task task
    void* job
    int step
    const Batch* batches    # NULL for a list, which is cut into equal batches
    Index count, width, taken
    Index* waiting          # how many batches each one still waits for
    Keyed* ready
    Py_ssize_t ready_count
    Index unfinished
    omp_lock_t lock
    Index failed            # the least rank that has failed; higher ones are needless
    PyObject* error

ctypedef struct Worker:
    Run* run
    int number
    Index rank


class _Needless(BaseException):
    """Ends a task that comes after one that has failed."""


cdef inline Index _fresh(const Index* shared) noexcept nogil:
    return (<const volatile Index*>shared)[0]


cdef void _keep_failure(Run* run, Index rank) noexcept with gil:
    try:
        raise_pending()
    except BaseException as error:
        if isinstance(error, KeyboardInterrupt):
            rank = INT_MIN
        if rank < run.failed:
            Py_INCREF(error)
            run.failed, previous, run.error = rank, <size_t>run.error, <PyObject*>error
            Py_XDECREF(<PyObject*><size_t>previous)


cdef int _raise_failure(Run* run) except -1 with gil:
    error = <object>run.error
    Py_XDECREF(run.error)
    raise error


cdef int _handle_signals(Worker* worker) except -1 with gil:
    try:
        return PyErr_CheckSignals()
    except BaseException:
        if worker:
            worker.rank = INT_MIN
        raise


cdef int _abandon() except -1 with gil:
    raise _Needless


cdef int check_for_stop() except -1 nogil:
    cdef Worker* worker = <Worker*>this_worker
    if not worker:
        return 0 if omp_in_parallel() else _handle_signals(NULL)
    if worker.rank > _fresh(&worker.run.failed):
        return _abandon()
    return _handle_signals(worker) if worker.number == 0 else 0


cdef int _poll(void* worker, Index number, int unused) except -1 nogil:
    return _handle_signals(<Worker*>worker)


cdef inline void _offer(Run* run, Index batch) noexcept nogil:
    """The batch with the most work behind it goes first."""
    cdef const Batch* b = run.batches + batch
    heap_push(run.ready, &run.ready_count, -(b.above if run.step > 0 else b.below), batch)


cdef void _release(Run* run, Index batch) noexcept nogil:
    cdef Index other = run.batches[batch].parent if run.step > 0 else run.batches[batch].child
    while other != NONE and not run.batches[other].in_trunk:
        run.waiting[other] -= 1
        if run.waiting[other] == 0:
            _offer(run, other)
        other = NONE if run.step > 0 else run.batches[other].sibling


cdef Index _exchange(Run* run, Index finished) noexcept nogil:
    """Hand in a finished batch, if any, for one that is ready, if any."""
    cdef Index batch = NONE
    omp_set_lock(&run.lock)
    if finished != NONE:
        run.unfinished -= 1
        if run.batches:
            _release(run, finished)
    if run.ready_count:
        if run.batches:
            batch = heap_pop(run.ready, &run.ready_count).item
        else:
            batch, run.taken, run.ready_count = run.taken, run.taken + 1, run.ready_count - 1
    omp_unset_lock(&run.lock)
    return batch


cdef void _do_batch(Worker* worker, Index batch) noexcept nogil:
    cdef Run* run = worker.run
    cdef Index k, number, first = batch * run.width
    cdef Index size = min(run.width, run.count - first)
    if run.batches:
        first, size = run.batches[batch].first, run.batches[batch].end - run.batches[batch].first
    for k in range(size):
        number = first + (k if run.step > 0 else size - 1 - k)
        worker.rank = run.step * number
        if worker.rank > _fresh(&run.failed):
            return
        if (<Unchecked>run.task)(run.job, number, worker.number) == -1:
            _keep_failure(run, worker.rank)


cdef void _work(Run* run, int number) noexcept nogil:
    global this_worker
    cdef Worker worker = Worker(run, number, 0)
    cdef Index batch = NONE
    cdef double now, busy = seconds(), polled = busy
    keep_thread_state()
    this_worker = &worker
    while _fresh(&run.unfinished):
        if batch != NONE or (<volatile Py_ssize_t*>&run.ready_count)[0]:
            batch = _exchange(run, batch)
        if batch != NONE:
            _do_batch(&worker, batch)
        now = seconds()
        if batch != NONE:
            busy = now
        elif now > busy + SPIN:
            nap()
        if number == 0 and now > polled + POLL:
            polled = now
            if (<Unchecked>_poll)(&worker, 0, 0) == -1:
                _keep_failure(run, INT_MIN)
    this_worker = NULL


cdef void _share(Run* run, int workers) noexcept nogil:
    cdef void* state = release_gil()
    run.failed, run.error = INT_MAX, NULL
    omp_init_lock(&run.lock)
    with parallel(num_threads=workers):
        _work(run, threadid())
    omp_destroy_lock(&run.lock)
    restore_gil(state)


cdef int _in_turn(Task task, void* job, Index first, Index end, int step) except -1 nogil:
    cdef Index k
    for k in range(end - first):
        task(job, first + k if step > 0 else end - 1 - k, 0)
    return 0


cdef inline int _usable(int workers) noexcept nogil:
    return min(workers, threads_for(INT_MAX)) if workers > 1 else 1


cdef int run_tasks(Task task, void* job, Index count, int workers) except -1 nogil:
    cdef Run run
    workers = _usable(min(workers, count))
    if workers == 1:
        return _in_turn(task, job, 0, count, 1)
    run.task, run.job, run.step, run.batches, run.count, run.taken = task, job, 1, NULL, count, 0
    run.width = 1 + count // (4 * BATCHES_PER_WORKER * workers)
    run.ready_count = run.unfinished = (count - 1) // run.width + 1
    _share(&run, workers)
    return _raise_failure(&run) if run.error else 0


cdef int _call(void* job, Index number, int worker) except -1 with gil:
    function, results = <tuple>job
    results[number] = function(number)
    return 0


def map_tasks(function, Index count, int workers):
    """[function(k) for k in range(count)], on threads. It pays where `function` frees the GIL."""
    job = function, [None] * count
    run_tasks(_call, <void*>job, count, workers)
    return job[1]


cdef int _out_of_memory() except -1 with gil:
    raise MemoryError


cdef int _run_crown(TaskTree tree, Task task, void* job, int step, int workers) except -1 nogil:
    """Run all that is not in the trunk."""
    cdef Run run
    cdef Index k
    cdef const Batch* batch
    run.task, run.job, run.step, run.batches = task, job, step, tree.batches
    run.count = run.width = run.ready_count = run.unfinished = 0
    run.ready = <Keyed*>malloc(tree.batch_count * (sizeof(Keyed) + sizeof(Index)))
    if not run.ready:
        _out_of_memory()
    run.waiting = <Index*>(run.ready + tree.batch_count)
    for k in range(tree.batch_count):
        batch = tree.batches + k
        if not batch.in_trunk:
            run.unfinished += 1
            run.waiting[k] = batch.children
            if step < 0:
                run.waiting[k] = batch.parent != NONE and not tree.batches[batch.parent].in_trunk
            if run.waiting[k] == 0:
                _offer(&run, k)
    _share(&run, workers)
    free(run.ready)
    return _raise_failure(&run) if run.error else 0


cdef int _run_tree(TaskTree tree, Task task, void* job, int step) except -1 nogil:
    cdef int workers = _usable(tree.workers)
    cdef Index k
    cdef const Batch* batch
    if workers == 1:
        return _in_turn(task, job, 0, tree.size, step)
    if step > 0:
        _run_crown(tree, task, job, step, workers)
    for k in range(tree.batch_count):
        batch = tree.batches + (k if step > 0 else tree.batch_count - 1 - k)
        if batch.in_trunk:
            _in_turn(task, job, batch.first, batch.end, step)
    return _run_crown(tree, task, job, step, workers) if step < 0 else 0


cdef Index _cut(
    Index size, const Index* parent, const double* below, double grain, Batch* batches
) noexcept nogil:
    """Make a batch of each task with more than `grain` below it, and of runs of the lighter
    subtrees. Each `parent` is left as a task."""
    cdef Index j, first = 0, count = 0
    cdef Batch* last = NULL
    for j in range(size):
        if parent[j] != NONE and below[parent[j]] <= grain:
            continue
        if last and last.parent == parent[j] and last.below + below[j] <= grain:
            last.end, last.below = j + 1, last.below + below[j]
        else:
            last = batches + count
            last[0] = Batch(first, j + 1, parent[j], NONE, NONE, 0, below[j], below[j], False)
            count += 1
        first = j + 1
    return count


cdef void _link(Batch* batches, Index count, Index* batch_of) noexcept nogil:
    cdef Index k
    cdef Batch* batch
    for k in range(count):
        batch_of[batches[k].end - 1] = k
    for k in range(count):
        batch = batches + k
        if batch.parent != NONE:
            batch.parent = batch_of[batch.parent]
            batch.sibling, batches[batch.parent].child = batches[batch.parent].child, k
            batches[batch.parent].children += 1
            batches[batch.parent].above -= batch.below
    for k in range(count - 1, -1, -1):
        if batches[k].parent != NONE:
            batches[k].above += batches[batches[k].parent].above


cdef bint _sum_subtrees(Index size, const Index* parent, double* cost, Index* first) noexcept nogil:
    """Add each cost to the ancestors'. False unless the forest is in postorder."""
    cdef Index j, child
    for j in range(size):
        if parent[j] != NONE and not j < parent[j] < size:
            return False
        child = j - 1
        while child >= 0 and parent[child] == j:
            cost[j] += cost[child]
            child = first[child] - 1
        first[j] = child + 1
    for j in range(size):
        if parent[j] != NONE and first[parent[j]] > j:
            return False
    return True


@cython.final
cdef class TaskTree:
    """The tasks of a forest in postorder, with their `costs`, for at most `workers` threads.

    A root has the parent -1; with roots only, this is a list whose costliest tasks go first.
    A light subtree runs in turn on one worker. With `serial_trunk`, the tasks near the root,
    where the tree is too narrow for the workers, run on the calling thread outside the
    parallel region, so that each can use threads itself; their errors rank after the others'
    on the way up, and before them on the way down.
    """

    def __cinit__(self, parents, costs, int workers, bint serial_trunk=False):
        cdef Index k
        self.size = len(parents)
        self.workers = max(1, min(workers, self.size))
        parents, sums = np.ascontiguousarray(parents, INDEX), np.array(costs, float)
        work = np.empty_like(parents)
        if sums.shape != parents.shape or not (sums >= 0).all():
            raise ValueError("Each task needs one cost, which is not negative.")
        cdef double total = sums.sum()
        if not _sum_subtrees(self.size, int_data(parents), double_data(sums), int_data(work)):
            raise ValueError("The tasks must be numbered in a postorder of their tree.")
        self.batches = <Batch*>calloc(self.size + 1, sizeof(Batch))
        if not self.batches:
            raise MemoryError
        cdef double grain = total / (BATCHES_PER_WORKER * self.workers)
        self.batch_count = _cut(
            self.size, int_data(parents), double_data(sums), grain, self.batches
        )
        _link(self.batches, self.batch_count, int_data(work))
        for k in range(self.batch_count if serial_trunk else 0):
            self.batches[k].in_trunk = self.batches[k].below * self.workers > TRUNK * total

    def __dealloc__(self):
        free(self.batches)

    @property
    def plan(self):
        """(first, end, in_trunk) of each range of tasks that one worker does in turn."""
        return [(b.first, b.end, b.in_trunk) for b in self.batches[:self.batch_count]]

    def map(self, function, bint downward=False):
        """[function(k) for each task k], called in the order of the tree."""
        job = function, [None] * self.size
        _run_tree(self, _call, <void*>job, -1 if downward else 1)
        return job[1]

    cdef int upward(self, Task task, void* job) except -1 nogil:
        return _run_tree(self, task, job, 1)

    cdef int downward(self, Task task, void* job) except -1 nogil:
        return _run_tree(self, task, job, -1)
