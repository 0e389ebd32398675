from krylith.core.vector cimport Vec
from krylith.ksp.convergence cimport ConvergenceTest
from krylith.pc.solver_base cimport SolverBase


# A compiled method allocates its workspace in `setup` and overrides c_iterate. It reads
# self.A, self.pc, self.space and self.test.
cdef class KSP(SolverBase):
    cdef readonly ConvergenceTest test

    # One cycle: take x, which is zero, toward the solution of A x = r. The norm of r is near
    # 1, and r may be overwritten. Return when test.done says so, after test.stop, or at any
    # time for a restart from the true residual. Check a step's scalars before it changes x.
    cdef int c_iterate(self, Vec r, Vec x) except -1 nogil
    # The x of the running cycle. Only a method that forms it at the end overrides this.
    cdef int c_cycle_iterate(self, Vec x, Vec out) except -1 nogil

    # Room for later releases, so that compiled plugins need no new build.
    cdef void* _method_fields[4]
    cdef void _method_slot_0(self) noexcept
    cdef void _method_slot_1(self) noexcept
    cdef void _method_slot_2(self) noexcept
