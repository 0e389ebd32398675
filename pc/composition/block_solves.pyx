"""The application of one inner solver to each of several sets of rows."""

from cpython.object cimport PyObject

from krylith.core.block cimport Block, Blocks, flattened
from krylith.core.indices cimport Index
from krylith.core.scalars cimport cdouble, scalar
from krylith.core.signals cimport poll_signals
from krylith.core.space cimport Space
from krylith.core.tasks cimport run_tasks
from krylith.core.threads cimport threads_for
from krylith.core.vector cimport double_data, int_data, typed_data
from krylith.mat.csr cimport CSR
from krylith.pc.base cimport Inverse
from krylith.pc.composition.blockwise cimport BlockInverse, apply_to_block, rows_of, take_block

import numpy as np

from krylith.core.arrays import INDEX
from krylith.mat.kernels.permutation import transpose


cdef extern from "krylith/core/tasks.h":
    int raise_pending "krylith_raise_pending"() except -1

ctypedef int (*Unchecked)(PyObject*, Block, Block, bint) noexcept nogil


cdef int _solve(PyObject* solver, Block R, Block Z, bint transposed) except -1 nogil:
    return apply_to_block(<Inverse>solver, R, Z, transposed)


cdef class BlockSolves(BlockInverse):
    """What the additive and the multiplicative combination share."""

    cdef const Index* starts
    cdef const Index* rows
    cdef PyObject** solver_at
    cdef Index count
    cdef Blocks work
    # The application under way. The local blocks hold all the sets' rows, end to end.
    cdef Block R, Z, local_R, local_Z
    cdef bint transposed

    def __init__(self, A, sets, solvers, blame):
        self.size, self.is_complex = A.rows, A.is_complex
        self.space = Space(A.rows, A.is_complex)
        self.sets, self.blame = sets, blame
        self.starts, self.rows, self.count = int_data(sets.starts), int_data(sets.rows), len(sets)
        self.solvers = np.fromiter(solvers, object, self.count)
        self.solver_at = <PyObject**>typed_data(self.solvers, self.solvers.dtype)
        self.work = Blocks(1, 2 * sets.rows.size, A.is_complex)

    cdef int begin(self, Block R, Block Z, bint transposed) except -1 nogil:
        self.R, self.Z, self.transposed = R, Z, transposed
        take_block(self.work, R.width, &self.local_R)
        self.local_Z = rows_of(self.local_R, self.starts[self.count], self.starts[self.count])
        return 0

    cdef int solve(self, Index k, Block R, Block Z) except -1 nogil:
        """Apply solver k to its part of blocks that are laid out like `rows`."""
        cdef Index first = self.starts[k], size = self.starts[k + 1] - first
        if k % 16 == 15:
            poll_signals()
        R, Z = rows_of(R, first, size), rows_of(Z, first, size)
        if (<Unchecked>_solve)(self.solver_at[k], R, Z, self.transposed) == -1:
            self.raise_blamed(k)
        return 0

    cdef int raise_blamed(self, Index k) except -1 with gil:
        try:
            raise_pending()
        except BaseException as error:
            self.blame(error, k)
            raise


cdef inline int _solve_scattered(Additive self, Index k, Py_ssize_t width) except -1 nogil:
    """For rows of `width` doubles."""
    cdef const Index* rows = self.rows
    cdef const Index* later = self.later
    cdef const double* before = self.weights[self.transposed]
    cdef const double* after = self.weights[not self.transposed]
    cdef const double* r = <const double*>self.R.data
    cdef double* z = <double*>self.Z.data
    cdef double* local_r = <double*>self.local_R.data
    cdef double* local_z = <double*>self.local_Z.data
    cdef Py_ssize_t at, c, first = self.starts[k], end = self.starts[k + 1]
    for at in range(first, end):
        for c in range(width):
            local_r[at * width + c] = (before[at] if before else 1) * r[rows[at] * width + c]
    self.solve(k, self.local_R, self.local_Z)
    for at in range(first, end):
        for c in range(width):
            if after:
                local_z[at * width + c] *= after[at]
            if not (later and later[at]):
                z[rows[at] * width + c] = local_z[at * width + c]
    return 0


cdef int _one_term(void* job, Index k, int worker) except -1 nogil:
    cdef Block R = (<Additive>job).R
    if (<Additive>job).in_place:
        return (<Additive>job).solve(k, R, (<Additive>job).Z)
    if R.width == 1 and not R.is_complex:
        return _solve_scattered(<Additive>job, k, 1)
    return _solve_scattered(<Additive>job, k, R.width * (1 + R.is_complex))


cdef class Additive(BlockSolves):
    """The sum over the sets of R' diag(after) solver diag(before) R, where R selects the set.

    The weights stand beside `sets.rows`; None means ones. With `concurrent`, the blocks
    share the threads. A row's first block writes it and the others add to it afterwards, in
    order, so the sum does not depend on which thread took which block.
    """

    cdef const double* weights[2]
    cdef const Index* later         # whether an earlier position holds the same row
    cdef const Index* repeats       # those positions
    cdef Py_ssize_t repeat_count, work_to_share
    cdef bint covers, in_place

    def __init__(self, A, sets, solvers, blame, before=None, after=None, concurrent=True):
        BlockSolves.__init__(self, A, sets, solvers, blame)
        later = (~sets.first_occurrences(A.rows)).astype(INDEX)
        repeats = np.flatnonzero(later).astype(INDEX)
        self.kept = before, after, later, repeats
        self.weights[0] = NULL if before is None else double_data(before)
        self.weights[1] = NULL if after is None else double_data(after)
        self.repeats, self.repeat_count = int_data(repeats), repeats.size
        self.later = int_data(later) if repeats.size else NULL
        self.covers = sets.rows.size - repeats.size == A.rows
        unweighted = before is None and after is None
        self.in_place = unweighted and np.array_equal(sets.rows, np.arange(A.rows))
        self.work_to_share = concurrent * sum([max(each.nnz, each.A.nnz) for each in solvers])

    cdef int c_apply_block(self, Block R, Block Z, bint transposed) except -1 nogil:
        cdef Py_ssize_t i, c, at, width = Z.width * (1 + Z.is_complex)
        self.begin(R, Z, transposed)
        if not self.covers:
            self.space.zero(flattened(Z))
        run_tasks(_one_term, <void*>self, self.count, threads_for(self.work_to_share))
        cdef double* z = <double*>Z.data
        cdef const double* local_z = <const double*>self.local_Z.data
        for i in range(self.repeat_count):
            at = self.repeats[i]
            for c in range(width):
                z[self.rows[at] * width + c] += local_z[at * width + c]
        return 0


cdef inline int _correct(
    Multiplicative self, CSR A, Index k, scalar* z, Py_ssize_t width
) except -1 nogil:
    cdef const scalar* values = <const scalar*>A.values
    cdef const Index* columns = A.column_indices
    cdef const scalar* r = <const scalar*>self.R.data
    cdef scalar* local_r = <scalar*>self.local_R.data
    cdef scalar* local_z = <scalar*>self.local_Z.data
    cdef Py_ssize_t at, row, entry, c
    cdef scalar residual
    for at in range(self.starts[k], self.starts[k + 1]):
        row = self.rows[at]
        for c in range(width):
            residual = r[row * width + c]
            for entry in range(A.starts[row], A.starts[row + 1]):
                residual = residual - values[entry] * z[columns[entry] * width + c]
            local_r[at * width + c] = residual
    self.solve(k, self.local_R, self.local_Z)
    for at in range(self.starts[k], self.starts[k + 1]):
        row = self.rows[at]
        for c in range(width):
            z[row * width + c] = z[row * width + c] + local_z[at * width + c]
    return 0


cdef class Multiplicative(BlockSolves):
    """Block Gauss-Seidel from zero: each set in turn, and with `and_back`, back again."""

    cdef CSR A, A_transposed
    cdef bint and_back

    def __init__(self, CSR A not None, sets, solvers, blame, and_back):
        BlockSolves.__init__(self, A, sets, solvers, blame)
        self.A, self.and_back = A, and_back

    cdef int sweep(self, CSR A) except -1 nogil:
        # The steps 0 to 2 last go there and back; a transposed sweep is the way back alone.
        cdef Index k, step, last = self.count - 1
        cdef Index first_step = last if self.transposed and not self.and_back else 0
        cdef Index last_step = 2 * last if self.transposed or self.and_back else last
        for step in range(max(first_step, 0), last_step + 1):
            k = min(step, 2 * last - step)
            if self.is_complex:
                _correct(self, A, k, <cdouble*>self.Z.data, self.Z.width)
            elif self.Z.width == 1:
                _correct(self, A, k, <double*>self.Z.data, 1)
            else:
                _correct(self, A, k, <double*>self.Z.data, self.Z.width)
        return 0

    cdef int c_apply_block(self, Block R, Block Z, bint transposed) except -1 nogil:
        self.begin(R, Z, transposed)
        self.space.zero(flattened(Z))
        if not transposed:
            return self.sweep(self.A)
        if self.A_transposed is None:
            with gil:
                self.A_transposed = transpose(self.A)
        return self.sweep(self.A_transposed)
