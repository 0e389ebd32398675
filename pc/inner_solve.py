"""A whole solver as a preconditioner."""

from krylith.mat.base import Mat
from krylith.pc.forwarding import Forwarding


class InnerSolve(Forwarding):
    """An inner solve with the same matrix, set by -inner_ksp, -inner_pc and their options."""

    distributed = True

    def setup(self, A: Mat) -> None:
        self._solver = self.inner("inner_", *self._matrices(A))
        self.stand_for(self._solver)

    def update(self, A: Mat) -> None:
        self._solver.rebind(*self._matrices(A))
        self.stand_for(self._solver)

    def _matrices(self, P: Mat) -> tuple[Mat, Mat | None]:
        return (P, None) if self.system_matrix is None else (self.system_matrix, P)
