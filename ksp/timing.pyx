"""Stopwatches that stand around a solver's matrix and preconditioner for a while."""

from cpython.time cimport perf_counter

from krylith.core.block cimport Block
from krylith.core.vector cimport Vec
from krylith.mat.base cimport Mat
from krylith.pc.base cimport Inverse
from krylith.pc.solver_base cimport SolverBase

#: What a wrapper answers itself, by way of its timed methods. All else is the original's.
_TIMED = frozenset((
    "apply", "apply_transpose", "apply_block", "apply_block_transpose", "_in_strips",
    "_apply_strip", "multiply", "multiply_transpose",
))


cdef class Stopwatch:
    cdef readonly long calls
    cdef readonly double seconds
    cdef double started

    cdef void start(self) noexcept nogil:
        self.started = perf_counter()

    cdef int stop(self) noexcept nogil:
        self.calls += 1
        self.seconds += perf_counter() - self.started
        return 0


cdef class TimedInverse(Inverse):
    cdef Inverse original
    cdef Stopwatch watch

    def __init__(self, Inverse original not None, Stopwatch watch not None):
        self.original, self.watch = original, watch
        self.size, self.is_complex, self.space = original.size, original.is_complex, original.space

    def __getattribute__(self, name):
        if name in _TIMED:
            return getattr(Inverse, name).__get__(self)
        return getattr(self.original, name)

    cdef int c_apply(self, Vec r, Vec z) except -1 nogil:
        self.watch.start()
        self.original.c_apply(r, z)
        return self.watch.stop()

    cdef int c_apply_transpose(self, Vec r, Vec z) except -1 nogil:
        self.watch.start()
        self.original.c_apply_transpose(r, z)
        return self.watch.stop()

    cdef int c_apply_dot(self, Vec r, Vec z, double complex* local) except -1 nogil:
        self.watch.start()
        self.original.c_apply_dot(r, z, local)
        return self.watch.stop()

    cdef int c_apply_block(self, Block R, Block Z, bint transposed) except -1 nogil:
        self.watch.start()
        self.original.c_apply_block(R, Z, transposed)
        return self.watch.stop()


cdef class TimedMat(Mat):
    cdef Mat original
    cdef Stopwatch watch

    def __init__(self, Mat original not None, Stopwatch watch not None):
        self.original, self.watch = original, watch
        self.rows, self.columns = original.rows, original.columns
        self.is_complex, self.space = original.is_complex, original.space

    def __getattribute__(self, name):
        if name in _TIMED:
            return getattr(Mat, name).__get__(self)
        return getattr(self.original, name)

    def __matmul__(self, x):
        self.watch.start()
        y = self.original @ x
        self.watch.stop()
        return y

    cdef int c_multiply(self, Vec x, Vec y) except -1 nogil:
        self.watch.start()
        self.original.c_multiply(x, y)
        return self.watch.stop()

    cdef int c_multiply_transpose(self, Vec x, Vec y) except -1 nogil:
        self.watch.start()
        self.original.c_multiply_transpose(x, y)
        return self.watch.stop()

    cdef int c_multiply_dot(self, Vec x, Vec y, double complex* local) except -1 nogil:
        self.watch.start()
        self.original.c_multiply_dot(x, y, local)
        return self.watch.stop()

    cdef int c_residual(self, Vec b, Vec x, Vec r) except -1 nogil:
        self.watch.start()
        self.original.c_residual(b, x, r)
        return self.watch.stop()

    cdef int c_multiply_block(self, Block X, Block Y, bint transposed) except -1 nogil:
        self.watch.start()
        self.original.c_multiply_block(X, Y, transposed)
        return self.watch.stop()


cdef class Timing:
    """A context within which one solver's products and applications are timed."""

    cdef readonly Stopwatch products, applications
    cdef SolverBase solver
    cdef tuple originals

    def __init__(self, SolverBase solver not None):
        self.solver, self.products, self.applications = solver, Stopwatch(), Stopwatch()

    def __enter__(self):
        solver = self.solver
        self.originals = solver.A, solver.pc, solver.preconditioner
        timed = TimedInverse(solver.pc, self.applications)
        if solver.preconditioner is solver.pc:
            solver.preconditioner = timed
        solver.A, solver.pc = TimedMat(solver.A, self.products), timed
        return self

    def __exit__(self, *_):
        self.solver.A, self.solver.pc, self.solver.preconditioner = self.originals
