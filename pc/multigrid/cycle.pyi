from numpy.typing import ArrayLike

from krylith.mat.base import Mat
from krylith.mat.mpi.halo import Window
from krylith.pc.base import PC, Inverse

class Smoother: ...

class SolverSmoother(Smoother):
    def __init__(
        self, A: Mat, solver: Inverse, damping: float = 1.0, adjoint: bool = False
    ) -> None: ...

class Seam:
    def __init__(self, window: Window) -> None: ...

class Explicit(Inverse):
    def __init__(self, inverse: Mat) -> None: ...

class Correction(Inverse):
    def __init__(self, P: Mat, inverse: Inverse, R: Mat, boost: float = 1.0) -> None: ...

class Level(Inverse):
    def __init__(
        self,
        A: Mat,
        smoother: Smoother,
        correction: Inverse | None,
        sweeps: int = 1,
        seam: Seam | None = None,
    ) -> None: ...

class Polynomial(Inverse):
    def __init__(self, A: Mat, inverse: Inverse, weights: ArrayLike) -> None: ...

class Krylov(Inverse):
    def __init__(self, A: Mat, inverse: Inverse, steps: int) -> None: ...

class Cycle(PC):
    top: Inverse | None
