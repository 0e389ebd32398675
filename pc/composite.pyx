"""Several preconditioners as one."""

from cpython.object cimport PyObject

from krylith.core.vector cimport Vec, Vectors
from krylith.mat.base cimport Mat
from krylith.pc.base cimport PC, Inverse

from krylith.core.errors import OptionError
from krylith.core.option import Option

cdef enum:
    MOST_PARTS = 32


cdef class Composite(PC):
    """The sum of several preconditioners, or one after another on the remaining residual.

    The parts are inner solvers with the prefixes -sub_0_, -sub_1_ and so on.
    """

    parts = Option(
        None, "The preconditioners, separated by commas; or give -sub_0_pc, -sub_1_pc...", kind=str
    )
    variant = Option(
        "additive",
        "Add the corrections, apply them in turn, or in turn and back again.",
        choices=("additive", "multiplicative", "symmetric_multiplicative"),
    )
    distributed = True
    cdef Mat A
    cdef Vectors work
    cdef list solvers
    # The solvers in the order of their turns.
    cdef PyObject* turns[2 * MOST_PARTS]
    cdef int turn_count
    cdef bint additive

    def setup(self, A):
        names = [] if self.parts is None else [name.strip() for name in self.parts.split(",")]
        while self.options.nested(f"sub_{len(names)}_").chosen("pc"):
            names.append("none")
        if not 0 < len(names) <= MOST_PARTS or not all(names):
            raise OptionError(
                f"Name from 1 to {MOST_PARTS} parts, as in -{self.prefix}pc_parts jacobi,ilu."
            )
        self.turn_count = 0
        self.solvers = [self.inner(f"sub_{k}_", A, pc=name) for k, name in enumerate(names)]
        self.work, self.additive = self.space.vectors(2), self.variant == "additive"
        turns = list(self.solvers)
        if self.variant == "symmetric_multiplicative":
            turns += reversed(turns[: len(turns) - 1])
        for solver in turns:
            self.turns[self.turn_count] = <PyObject*>solver
            self.turn_count += 1
        self._take_traits(A)

    def update(self, A):
        for solver in self.solvers:
            solver.rebind(A)
        self._take_traits(A)

    def _take_traits(self, A):
        self.A, self.nnz, self.fixed, self.symmetric = A, 0, True, True
        for solver in self.solvers:
            self.nnz += solver.nnz
            self.fixed &= bool(solver.fixed)
            self.symmetric &= bool(solver.symmetric)
        if self.symmetric and not self.additive and self.turn_count > 1:
            self.symmetric = self.variant != "multiplicative" and self.takes_for_hermitian(A)

    cdef int _turn(self, int turn, Vec r, Vec z, bint transpose) except -1 nogil:
        if transpose:
            return (<Inverse>self.turns[self.turn_count - 1 - turn]).c_apply_transpose(r, z)
        return (<Inverse>self.turns[turn]).c_apply(r, z)

    cdef int _combine(self, Vec r, Vec z, bint transpose) except -1 nogil:
        cdef Vec correction = self.work.at(0), remaining = r if self.additive else self.work.at(1)
        cdef int turn
        self._turn(0, r, z, transpose)
        for turn in range(1, self.turn_count):
            if transpose and not self.additive:
                self.A.c_multiply_transpose(z, remaining)
                self.space.aypx(remaining, -1, r)
            elif not self.additive:
                self.A.c_residual(r, z, remaining)
            self._turn(turn, remaining, correction, transpose)
            self.space.axpy(z, 1, correction)
        return 0

    cdef int c_apply(self, Vec r, Vec z) except -1 nogil:
        return self._combine(r, z, False)

    cdef int c_apply_transpose(self, Vec r, Vec z) except -1 nogil:
        return self._combine(r, z, True)
