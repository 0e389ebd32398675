"""The incomplete factorization that changes only the diagonal."""

from krylith.pc.incomplete.elimination import eliminate
from krylith.pc.incomplete.factorization import Factorization, Rule
from krylith.pc.triangular.factors import Factors


class DILU(Factorization):
    """Diagonal-only incomplete factorization: ILU(0*), or with -pc_modified 1, MILU(0*).

    M = (D + E) inverse(D) (D + F), where E and F are the strict triangles of A. The pivots
    D give M the diagonal of A or, when modified, its row sums.

    References
    ----------
    Dupont, Kendall and Rachford, SIAM J. Numer. Anal. 5 (1968).
    """

    def _attempt(self, start: Factors, rule: Rule) -> tuple[Factors | None, Rule]:
        return eliminate(start, rule, self.symmetric, diagonal_only=True)
