"""Successive over-relaxation."""

import numpy as np

from krylith.core.errors import FactorizationError
from krylith.core.option import Option
from krylith.mat.csr import CSR
from krylith.pc.triangular.base import TriangularPC
from krylith.pc.triangular.factors import Factors

# With this many entries, a second copy of the matrix is worth halving.
_LARGE = 2_000_000


class SOR(TriangularPC):
    """One sweep of successive over-relaxation from zero; Gauss-Seidel at omega = 1.

    With A = E + D + F and P = D / omega, M is P + E for a forward sweep, P + F for a
    backward one, and (P + E) inverse(P) (P + F) / (2 - omega) for one after the other.

    References
    ----------
    Young, Iterative Solution of Large Linear Systems (1971).
    """

    omega = Option(1.0, "Relaxation factor.", above=0, below=2)
    sweep = Option(
        "symmetric", "The direction of the sweep.", choices=("forward", "backward", "symmetric")
    )

    precision = Option(
        "auto",
        "The precision of the stored triangles; auto is single for large Hermitian SSOR.",
        choices=("auto", "double", "single"),
    )

    def _stores_single(self, A: CSR) -> bool:
        # One direction alone solves a triangular matrix exactly, which rounding would spoil.
        if self.precision == "auto":
            return self.symmetric and A.nnz >= _LARGE
        return super()._stores_single(A)

    def factor(self, A: CSR, hermitian: bool) -> Factors:
        factors = Factors.split(A)
        usable = abs(factors.pivots) > np.finfo(float).tiny
        if not usable.all():
            raise FactorizationError(
                f"The diagonal is zero in {self._name_row(int(usable.argmin()))}. "
                f"Try -{self.prefix}pc_matching, or multilevel_ilu, which needs no diagonal."
            )
        factors.pivots[:] /= self.omega
        self.symmetric = hermitian and self.sweep == "symmetric"
        if self.sweep == "forward":
            return factors._replace(upper=factors.upper.emptied())
        if self.sweep == "backward":
            return factors._replace(lower=factors.lower.emptied())
        self._scale = 2 - self.omega
        return factors


class SSOR(SOR):
    """Symmetric successive over-relaxation: `sor` with its default sweep."""
