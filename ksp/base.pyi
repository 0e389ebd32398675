from typing import Any

from krylith.core.arrays import Array
from krylith.ksp.driver import Driver
from krylith.ksp.outcome import Outcome
from krylith.mat.base import Mat
from krylith.pc.base import Inverse
from krylith.pc.solver_base import SolverBase

class KSP(SolverBase):
    test: Driver
    rtol: float
    atol: float
    max_it: int
    divtol: float
    norm_type: str
    monitor: Any
    monitor_short: bool
    monitor_true_residual: bool
    callback: Any
    converged_reason: bool
    error_if_not_converged: bool
    view_eigenvalues: bool
    print_view: bool
    weighs_rows: bool
    applications_per_step: int
    guess_type: str
    guess_size: int
    recycles: bool
    never_rises: bool
    min_it: int
    converged_use_initial_residual_norm: bool
    linear: bool
    steps_fixed: bool
    def iterate(self, r: Array, x: Array) -> None: ...
    def lengthen(self, steps_left: float) -> bool: ...
    def done(self, residual_norm: float) -> bool: ...
    def stop(self, reason: str) -> None: ...
    def dot(self, x: Array, y: Array) -> Any: ...
    def norm(self, x: Array) -> float: ...
    @property
    def reason(self) -> str: ...
    def solve(self, b: Array, x: Array, from_zero: bool) -> Outcome: ...
    def solve_columns(self, B: Array, X: Array, from_zero: bool) -> list[Outcome]: ...
    def right_hand_side(self) -> Array: ...
    def current_iterate(self) -> Array: ...
    def copy_for(self, A: Mat, preconditioner: Inverse, earlier_copy: KSP | None = None) -> KSP: ...
    def exchange_format(self, A: Mat) -> None: ...
    def twin(self, transposed: bool = False, on_complex: bool = False) -> KSP: ...
