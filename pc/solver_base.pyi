from typing import Any

from krylith.core.options import Options
from krylith.mat.base import Mat
from krylith.pc.base import Inverse

class SolverBase(Inverse):
    A: Mat
    pc: Inverse
    preconditioner: Inverse
    needs_symmetry: bool
    takes_indefinite: bool
    reuse_preconditioner: str | None
    flexible: bool
    step_limit: int | None
    def preconditioner_options(self) -> Options: ...
    @property
    def default_format(self) -> str: ...
    def attach(self, A: Mat, preconditioner: Inverse) -> None: ...
    def renew_preconditioner(self, A: Mat, P: Mat, may_keep: bool = False) -> None: ...
    def rebind(self, source: Any, P: Any = None) -> None: ...
