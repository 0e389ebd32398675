"""The default where an inner solve should be exact."""

from krylith.core.options import Options
from krylith.mat.base import Mat
from krylith.mat.csr import CSR
from krylith.pc.base import Inverse
from krylith.pc.build import build_inner


def exact_solver(A: Mat) -> str:
    """The name of a direct solver that keeps A's symmetry, and needs no definiteness."""
    return "ldlt" if A.is_hermitian else "lu"


def exact_inverse(A: CSR) -> Inverse:
    """A direct solver for a step of some set-up, which no option reaches."""
    return build_inner(A, Options({}, defaults={"pc": exact_solver(A)}))
