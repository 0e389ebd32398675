"""The numeric phase of supernodal Cholesky, LDLT and LU: one dense front for each supernode.

Liu, The multifrontal method for sparse matrix solution, SIAM Review 34 (1992). Subtrees run on
threads of their own, and the fronts near the root share their dense work among all. Each sum
has one order, so the factors are the same for any number of threads.
"""

cimport cython
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy

from krylith.core.indices cimport Index
from krylith.core.scalars cimport cdouble, scalar
from krylith.core.signals cimport poll_signals
from krylith.core.tasks cimport TaskTree, run_tasks
from krylith.core.vector cimport double_data, scalar_data, typed_data
from krylith.mat.csr cimport CSR
from krylith.pc.direct.assembly cimport Square, assemble_panel, assemble_square
from krylith.pc.direct.definite cimport factor_definite
from krylith.pc.direct.dense cimport FRESH, LOWER, scale_columns, subtract_product
from krylith.pc.direct.front cimport Front, transposition
from krylith.pc.direct.indefinite cimport factor_indefinite
from krylith.pc.direct.panels cimport Arena, Panel, Panels, pack, panel_entries, take
from krylith.pc.direct.placement cimport Placement
from krylith.pc.direct.stacks cimport Stacks, allocate, pop, push, release, whole_lines
from krylith.pc.direct.supernodes cimport Supernodes
from krylith.pc.direct.unsymmetric cimport factor_unsymmetric, transpose_upper

cdef enum Kernel:
    CHOLESKY, LDLT, LU


class Breakdown(Exception):
    """The row with the label `args[0]` has no pivot, or a negative one for Cholesky."""


class OverBudget(Exception):
    """Delayed pivots add more operations than were allowed."""


cdef int _break_down(Index label) except -1 with gil:
    raise Breakdown(label)


cdef int _give_up() except -1 with gil:
    raise OverBudget


@cython.final
cdef class Elimination:
    """One factorization, by one call of `cholesky`, `ldlt` or `lu`. Their arrays go by label.

    Attributes
    ----------
    lower, upper : Panels
        L, and the transpose of U. Where there was pivoting they still need `renumber`.
    delays : int
        How often a pivot was left to the parent front.
    """

    cdef readonly Panels lower, upper
    cdef readonly Py_ssize_t delays
    cdef Placement plan
    cdef Supernodes tree
    cdef CSR A
    cdef Arena arena
    cdef object schedule
    cdef Kernel kernel
    cdef Front model            # what all fronts have in common
    cdef double budget
    cdef const double* row_scale
    cdef const double* column_scale
    cdef const char* handed_over
    cdef double* pivots
    cdef void* reciprocals
    cdef void* couplings
    cdef Square* squares
    cdef Stacks* stacks
    cdef int workers

    def __cinit__(self, Placement plan not None, CSR A not None, Arena arena not None, schedule):
        self.plan, self.tree, self.A = plan, plan.tree, A
        self.arena, self.schedule = arena, schedule
        self.lower = self.upper = Panels(self.tree.count, A.is_complex, self.tree.parents,
                                         (arena, self.tree))

    def cholesky(self, pivots):
        """L D Lᴴ. `pivots` holds the size up to which each is null, and receives D."""
        self.kernel, self.model.hermitian, self.pivots = CHOLESKY, True, double_data(pivots)
        self._run()

    def ldlt(
        self, scale, bint hermitian, double threshold, double null, double budget, reciprocals,
        couplings
    ):
        """The inverse of D goes to `reciprocals`, and under its diagonal to `couplings`."""
        self.kernel, self.row_scale, self.budget = LDLT, double_data(scale), budget
        self.model.hermitian, self.model.threshold, self.model.null = hermitian, threshold, null
        self.reciprocals = scalar_data(reciprocals, self.A.is_complex)
        self.couplings = scalar_data(couplings, self.A.is_complex)
        self._run()

    def lu(self, row_scale, column_scale, double threshold, double budget, reciprocals):
        self.kernel, self.model.threshold, self.budget = LU, threshold, budget
        self.row_scale, self.column_scale = double_data(row_scale), double_data(column_scale)
        self.reciprocals = scalar_data(reciprocals, self.A.is_complex)
        self.upper = Panels(self.tree.count, self.A.is_complex, self.tree.parents, self.arena)
        self._run()

    cdef int _run(self) except -1:
        cdef TaskTree tasks = self.schedule.tasks
        cdef Py_ssize_t s, size = whole_lines(self.schedule.stack * self.A.data.itemsize)
        flags = self.schedule.handed_over
        self.handed_over = <const char*>typed_data(flags, flags.dtype)
        self.workers = 1 if tasks is None else tasks.workers
        self.squares = <Square*>calloc(self.tree.count + 1, sizeof(Square))
        self.stacks = <Stacks*>calloc(self.workers, sizeof(Stacks))
        try:
            if not (self.squares and self.stacks):
                raise MemoryError
            for s in range(self.workers):
                self.stacks[s].memory, self.stacks[s].capacity = <char*>allocate(size), size
            with nogil:
                if tasks is None:
                    run_tasks(_task, <void*>self, self.tree.count, 1)
                else:
                    tasks.upward(_task, <void*>self)
        finally:
            for s in range(self.tree.count if self.squares else 0):
                self.delays += self.squares[s].delayed
                if self.squares[s].on_heap:
                    free(self.squares[s].values)
            for s in range(self.workers if self.stacks else 0):
                free(self.stacks[s].memory)
                free(self.stacks[s].overflow)
            free(self.squares)
            free(self.stacks)
        if self.schedule.segments is not None:
            self.lower.share_out(self.schedule.segments)
            self.upper.share_out(self.schedule.segments)
        return 0


cdef int _size_up(Elimination work, Index s, Front* front) except -1 nogil:
    """Find the shape of front s, and what delays cost up to it."""
    cdef Index child = work.tree.child[s], own = work.tree.first[s + 1] - work.tree.first[s]
    cdef double m, surplus = 0
    while child >= 0:
        front.inherited += work.squares[child].delayed
        surplus += work.squares[child].surplus
        child = work.tree.sibling[child]
    front.width = own + front.inherited
    front.height = front.width + work.tree.starts[s + 1] - work.tree.starts[s]
    if front.inherited:
        m = front.height - front.inherited
        surplus += <double>front.width * front.height * front.height - own * m * m
    work.squares[s].surplus = surplus
    return _give_up() if surplus > work.budget else 0


cdef Index* _labels(
    Elimination work, Index s, const Front* front, Stacks* stacks, int which
) except NULL nogil:
    """Those of the rows (0) or of the columns (1), where the factor will keep them."""
    cdef Index* labels = <Index*>take(
        work.arena, stacks.cursors + which, front.height * sizeof(Index)
    )
    cdef const Panel* panels = work.upper.at if which else work.lower.at
    cdef Index i, count = 0, child = work.tree.child[s] if front.inherited else -1
    while child >= 0:
        for i in range(work.squares[child].delayed):
            labels[count + i] = panels[child].rows[i]
        count += work.squares[child].delayed
        child = work.tree.sibling[child]
    for i in range(count, front.width):
        labels[i] = work.tree.first[s] + i - count
    memcpy(
        labels + front.width, work.tree.rows + work.tree.starts[s],
        (front.height - front.width) * sizeof(Index)
    )
    return labels


cdef int _leave_square(
    Elimination work, Index s, const Front* front, Stacks* stacks, scalar* panel
) except -1 nogil:
    cdef Py_ssize_t i, j, m = front.height, p = front.width, k = front.done, size = m - k
    cdef scalar* mate = <scalar*>front.mate
    cdef scalar* square = NULL
    if not work.handed_over[s]:
        square = <scalar*>push(stacks, work.tree.depth[s] % 2, size * size * sizeof(scalar))
    if not square:
        square, work.squares[s].on_heap = <scalar*>allocate(size * size * sizeof(scalar)), True
    work.squares[s].values, work.squares[s].delayed = square, p - k
    if k < p:
        scale_columns(size, p - k, panel + k + k * m, m, <scalar*>NULL, square, size)
    cdef scalar* corner = square + (p - k) * (size + 1)
    if work.kernel == LU:
        for i in range(k, p):
            for j in range(m - p):
                corner[i - p + j * size] = mate[j + i * (m - p)]
        subtract_product(m - p, m - p, k, panel + p, m, mate, m - p, corner, size, c"T", FRESH)
    else:
        subtract_product(
            m - p, m - p, k, panel + p, m, (mate if work.kernel == LDLT else panel) + p, m,
            corner, size, transposition(front.hermitian), LOWER | FRESH
        )
    return assemble_square(work.plan, s, work.squares, square)


cdef int _store(
    Elimination work, Index s, const Front* front, Stacks* stacks, scalar* panel
) except -1 nogil:
    cdef int t, k = front.done, below = front.height - k
    cdef Py_ssize_t size = panel_entries(k, below) * sizeof(scalar)
    cdef scalar* reciprocals = <scalar*>front.reciprocals
    cdef void* values = take(work.arena, stacks.cursors, size)
    if work.kernel == CHOLESKY:
        work.lower.at[s] = Panel(values, work.tree.rows + work.tree.starts[s], k, below)
        return pack(work.lower.at + s, panel, front.height, reciprocals)
    work.lower.at[s] = Panel(values, front.rows + k, k, below)
    pack(work.lower.at + s, panel, front.height, <scalar*>NULL)
    for t in range(k):
        (<scalar*>work.reciprocals)[front.rows[t]] = reciprocals[t]
        if work.kernel == LDLT:
            (<scalar*>work.couplings)[front.rows[t]] = (<scalar*>front.couplings)[t]
    if work.kernel == LU:
        values = take(work.arena, stacks.cursors + 1, size)
        work.upper.at[s] = Panel(values, front.columns + k, k, below)
        transpose_upper(front, panel, <scalar*>front.mate)
        pack(work.upper.at + s, panel, front.height, reciprocals)
    return 0


cdef void _drop_children(Elimination work, Index s, Stacks* stacks, int item) noexcept nogil:
    cdef Index child = work.tree.child[s]
    cdef Py_ssize_t size
    while child >= 0:
        if work.squares[child].on_heap:
            release(&work.squares[child].values)
        else:
            size = work.lower.at[child].below
            pop(stacks, work.tree.depth[child] % 2, size * size * item)
        child = work.tree.sibling[child]


cdef int _eliminate(
    Elimination work, Index s, Stacks* stacks, const scalar* values
) except -1 nogil:
    cdef Front front = work.model
    _size_up(work, s, &front)
    cdef Py_ssize_t m = front.height, p = front.width, side = 1 - work.tree.depth[s] % 2
    cdef Py_ssize_t mated = 0 if work.kernel == CHOLESKY else m if work.kernel == LDLT else m - p
    cdef Py_ssize_t size = (m + mated + 2) * p * sizeof(scalar) + m * sizeof(Index)
    cdef scalar* panel = <scalar*>push(stacks, side, size)
    if not panel:
        stacks.overflow = allocate(size)
        panel = <scalar*>stacks.overflow
    front.panel, front.mate = panel, panel + m * p
    front.reciprocals, front.couplings = panel + (m + mated) * p, panel + (m + mated + 1) * p
    if work.kernel != CHOLESKY:
        front.rows = _labels(work, s, &front, stacks, 0)
        front.columns = _labels(work, s, &front, stacks, 1) if work.kernel == LU else front.rows
    assemble_panel(
        work.plan, s, &front, values, work.row_scale, work.column_scale, work.squares,
        <Index*>(panel + (m + mated + 2) * p)
    )
    if work.kernel == CHOLESKY:
        factor_definite(&front, panel, work.pivots + work.tree.first[s])
        if front.done < p:
            _break_down(work.tree.first[s] + front.done)
    elif work.kernel == LDLT:
        factor_indefinite(&front, panel, <scalar*>front.mate)
    else:
        factor_unsymmetric(&front, panel, <scalar*>front.mate)
    if work.tree.parent[s] >= 0:
        _leave_square(work, s, &front, stacks, panel)
    elif front.done < p:
        _break_down(front.rows[front.done])
    _store(work, s, &front, stacks, panel)
    _drop_children(work, s, stacks, sizeof(scalar))
    if stacks.overflow:
        release(&stacks.overflow)
    else:
        pop(stacks, side, size)
    return poll_signals() if m > 200 or s % 256 == 0 else 0


cdef int _task(void* job, Index s, int worker) except -1 nogil:
    cdef Stacks* stacks = (<Elimination>job).stacks + worker
    # What a failed front left, on a worker that goes on with an earlier one.
    if stacks.overflow:
        release(&stacks.overflow)
    if (<Elimination>job).A.is_complex:
        return _eliminate(<Elimination>job, s, stacks, <cdouble*>(<Elimination>job).A.values)
    return _eliminate(<Elimination>job, s, stacks, <double*>(<Elimination>job).A.values)
