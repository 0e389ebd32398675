"""The application of one inner solver to each of several sets of rows."""

from cpython.object cimport PyObject
from cython.parallel cimport prange

from krylith.core.scalars cimport cdouble, scalar
from krylith.core.signals cimport poll_signals
from krylith.core.space cimport Space
from krylith.core.threads cimport threads_for
from krylith.core.vector cimport Vec, as_vec, double_data, int_data, part_of, typed_data
from krylith.mat.csr cimport CSR
from krylith.pc.base cimport Inverse

import numpy as np

from krylith.mat.kernels.permutation import transpose


cdef extern from *:
    """
    /* An exception lives in its thread's Python state. An OpenMP worker would have one only
       while it holds the GIL, and lose the exception with it; so it gets a lasting one. */
    static void krylith_keep_thread_state(void) {
        if (!PyGILState_GetThisThreadState()) {
            PyGILState_Ensure();
            PyEval_SaveThread();
        }
    }
    #define krylith_raise_pending() (-1)
    """
    void krylith_keep_thread_state() noexcept nogil
    int krylith_raise_pending() except -1

ctypedef int (*UncheckedSolve)(PyObject*, Vec, Vec, bint) noexcept nogil


cdef int _solve(PyObject* solver, Vec r, Vec z, bint transposed) except -1 nogil:
    if transposed:
        return (<Inverse>solver).c_apply_transpose(r, z)
    return (<Inverse>solver).c_apply(r, z)


cdef class BlockSolves(Inverse):
    """What the additive and the multiplicative combination share."""

    cdef const int* starts
    cdef const int* rows
    cdef PyObject** solver_at
    cdef int count
    cdef Vec local_r, local_z       # all the blocks' vectors, end to end
    cdef bint failed

    def __init__(self, A, sets, solvers, blame):
        self.size, self.is_complex = A.rows, A.is_complex
        self.space = Space(A.rows, A.is_complex)
        self.sets, self.blame, self.failures = sets, blame, {}
        self.starts, self.rows, self.count = int_data(sets.starts), int_data(sets.rows), len(sets)
        self.solvers = np.fromiter(solvers, object, self.count)
        self.solver_at = <PyObject**>typed_data(self.solvers, self.solvers.dtype)
        self.work = [np.empty(sets.rows.size, A.dtype) for _ in range(2)]
        self.local_r, self.local_z = as_vec(self.work[0]), as_vec(self.work[1])

    cdef bint solve(self, int k, Vec r, Vec z, bint transposed) noexcept nogil:
        """Whether block k's solver succeeded. Its exception waits for `raise_failure`."""
        if (<UncheckedSolve>_solve)(self.solver_at[k], r, z, transposed) == -1:
            with gil:
                self.keep_failure(k)
            return False
        return True

    cdef bint solve_gathered(self, int k, bint transposed) noexcept nogil:
        cdef Vec r = self.block_of(self.local_r, k), z = self.block_of(self.local_z, k)
        return self.solve(k, r, z, transposed)

    cdef void keep_failure(self, int k) noexcept:
        self.failed = True
        try:
            krylith_raise_pending()
        except BaseException as error:
            self.failures[k] = error

    cdef int raise_failure(self) except -1 with gil:
        k = min(self.failures)
        error = self.failures[k]
        self.failed, self.failures = False, {}
        self.blame(error, k)
        raise error

    cdef Vec block_of(self, Vec stacked, int k) noexcept nogil:
        return part_of(stacked, self.starts[k], self.starts[k + 1] - self.starts[k])


cdef void _solve_scattered(
    Additive self, int k, const scalar* r, scalar* z, bint transposed
) noexcept nogil:
    cdef const int* rows = self.rows
    cdef const int* later = self.later
    cdef const double* before = self.weights[transposed]
    cdef const double* after = self.weights[not transposed]
    cdef scalar* local_r = <scalar*>self.local_r.data
    cdef scalar* local_z = <scalar*>self.local_z.data
    cdef Py_ssize_t at, first = self.starts[k], end = self.starts[k + 1]
    for at in range(first, end):
        local_r[at] = before[at] * r[rows[at]] if before else r[rows[at]]
    if not self.solve_gathered(k, transposed):
        return
    if after:
        for at in range(first, end):
            local_z[at] = after[at] * local_z[at]
    for at in range(first, end):
        if not (later and later[at]):
            z[rows[at]] = local_z[at]


cdef void _add_repeats(Additive self, scalar* z) noexcept nogil:
    cdef const scalar* local_z = <const scalar*>self.local_z.data
    cdef Py_ssize_t i, at
    for i in range(self.repeat_count):
        at = self.repeats[i]
        z[self.rows[at]] = z[self.rows[at]] + local_z[at]


cdef class Additive(BlockSolves):
    """The sum over the sets of R' diag(after) solver diag(before) R, where R selects the set.

    The weights stand beside `sets.rows`; None means ones. With `concurrent`, the blocks
    share the threads. A row's first block writes it and the others add to it afterwards, in
    order, so the sum does not depend on which thread took which block.
    """

    cdef const double* weights[2]
    cdef const int* later           # whether an earlier position holds the same row
    cdef const int* repeats         # those positions
    cdef Py_ssize_t repeat_count, work_to_share
    cdef bint covers, in_place

    def __init__(self, A, sets, solvers, blame, before=None, after=None, concurrent=True):
        BlockSolves.__init__(self, A, sets, solvers, blame)
        later = (~sets.first_occurrences(A.rows)).astype(np.int32)
        repeats = np.flatnonzero(later).astype(np.int32)
        self.kept = before, after, later, repeats
        self.weights[0] = NULL if before is None else double_data(before)
        self.weights[1] = NULL if after is None else double_data(after)
        self.repeats, self.repeat_count = int_data(repeats), repeats.size
        self.later = int_data(later) if repeats.size else NULL
        self.covers = sets.rows.size - repeats.size == A.rows
        unweighted = before is None and after is None
        self.in_place = unweighted and np.array_equal(sets.rows, np.arange(A.rows))
        self.work_to_share = concurrent * sum([max(each.nnz, each.A.nnz) for each in solvers])

    cdef void apply_one(self, int k, Vec r, Vec z, bint transposed) noexcept nogil:
        if self.in_place:
            self.solve(k, self.block_of(r, k), self.block_of(z, k), transposed)
        elif z.is_complex:
            _solve_scattered(self, k, <const cdouble*>r.data, <cdouble*>z.data, transposed)
        else:
            _solve_scattered(self, k, <const double*>r.data, <double*>z.data, transposed)

    cdef int run(self, Vec r, Vec z, bint transposed) except -1 nogil:
        cdef int k, threads = min(threads_for(self.work_to_share), self.count)
        if not self.covers:
            self.space.zero(z)
        if threads > 1:
            for k in prange(self.count, num_threads=threads, schedule="guided"):
                krylith_keep_thread_state()
                self.apply_one(k, r, z, transposed)
        else:
            for k in range(self.count):
                if k % 16 == 15:
                    poll_signals()
                self.apply_one(k, r, z, transposed)
                if self.failed:
                    break
        if self.failed:
            self.raise_failure()
        if z.is_complex:
            _add_repeats(self, <cdouble*>z.data)
        else:
            _add_repeats(self, <double*>z.data)
        return 0

    cdef int c_apply(self, Vec r, Vec z) except -1 nogil:
        return self.run(r, z, False)

    cdef int c_apply_transpose(self, Vec r, Vec z) except -1 nogil:
        return self.run(r, z, True)


cdef void _correct(
    Multiplicative self, CSR A, int k, const scalar* r, scalar* z, bint transposed
) noexcept nogil:
    cdef const scalar* values = <const scalar*>A.values
    cdef const int* columns = A.column_indices
    cdef scalar* local_r = <scalar*>self.local_r.data
    cdef scalar* local_z = <scalar*>self.local_z.data
    cdef Py_ssize_t at, row, entry
    cdef scalar residual
    for at in range(self.starts[k], self.starts[k + 1]):
        row = self.rows[at]
        residual = r[row]
        for entry in range(A.starts[row], A.starts[row + 1]):
            residual = residual - values[entry] * z[columns[entry]]
        local_r[at] = residual
    if self.solve_gathered(k, transposed):
        for at in range(self.starts[k], self.starts[k + 1]):
            z[self.rows[at]] = z[self.rows[at]] + local_z[at]


cdef class Multiplicative(BlockSolves):
    """Block Gauss-Seidel from zero: each set in turn, and with `and_back`, back again."""

    cdef CSR A, A_transposed
    cdef bint and_back

    def __init__(self, CSR A not None, sets, solvers, blame, and_back):
        BlockSolves.__init__(self, A, sets, solvers, blame)
        self.A, self.and_back = A, and_back

    cdef int run(self, CSR A, Vec r, Vec z, bint transposed) except -1 nogil:
        # The steps 0 to 2 last go there and back; a transposed sweep is the way back alone.
        cdef int k, step, last = self.count - 1
        cdef int first_step = last if transposed and not self.and_back else 0
        cdef int last_step = 2 * last if transposed or self.and_back else last
        self.space.zero(z)
        for step in range(max(first_step, 0), last_step + 1):
            if step % 16 == 15:
                poll_signals()
            k = min(step, 2 * last - step)
            if z.is_complex:
                _correct(self, A, k, <const cdouble*>r.data, <cdouble*>z.data, transposed)
            else:
                _correct(self, A, k, <const double*>r.data, <double*>z.data, transposed)
            if self.failed:
                self.raise_failure()
        return 0

    cdef int c_apply(self, Vec r, Vec z) except -1 nogil:
        return self.run(self.A, r, z, False)

    cdef int c_apply_transpose(self, Vec r, Vec z) except -1 nogil:
        if self.A_transposed is None:
            with gil:
                self.A_transposed = transpose(self.A)
        return self.run(self.A_transposed, r, z, True)
