"""Incomplete LU factorization on an index set that is fixed beforehand."""

from krylith.core.arrays import Array
from krylith.core.errors import OptionError
from krylith.core.option import Option
from krylith.mat.base import Mat
from krylith.mat.csr import CSR
from krylith.pc.incomplete.elimination import eliminate
from krylith.pc.incomplete.factorization import Factorization, Rule
from krylith.pc.incomplete.index_sets import IndexSet, mask_of, mirrored, whole_diagonals
from krylith.pc.incomplete.pattern import level_pattern, project
from krylith.pc.triangular.factors import Factors


class ILU(Factorization):
    """Incomplete LU factorization by levels of fill, or on a given index set.

    L U equals A at every position of the index set, which always holds the diagonal.

    References
    ----------
    Meijerink and van der Vorst, Math. Comp. 31 (1977); Gustafsson, BIT 18 (1978).

    Examples
    --------
    >>> M = krylith.preconditioner([[4, 1, 1], [1, 4, 0], [1, 0, 4]], "-pc ilu")
    >>> (M.L @ M.U).toarray()
    array([[4.  , 1.  , 1.  ],
           [1.  , 4.  , 0.25],
           [1.  , 0.25, 4.  ]])
    """

    levels = Option(0, "Levels of fill; 0 keeps the pattern of A.", minimum=0)
    diagonals = Option(
        None, "The index set as whole diagonals, each offset on both sides.", kind=tuple
    )
    pattern = Option(None, "The index set as the nonzeros of a matrix, numbered like A.")
    lump_outside = Option(
        True, "Whether -pc_modified also takes the entries of A that are outside the index set."
    )

    def _index_set_choices(self) -> dict[str, bool]:
        """Each way to choose the index set, and whether the options take it."""
        return {
            "levels": self.levels > 0,
            "diagonals": self.diagonals is not None,
            "pattern": self.pattern is not None,
        }

    def setup(self, A: Mat) -> None:
        taken = [f"-{self.prefix}pc_{name}" for name, on in self._index_set_choices().items() if on]
        if len(taken) > 1:
            raise OptionError(f"{' and '.join(taken)} each choose the index set. Give only one.")
        super().setup(A)

    def _analyse(self, A: CSR, hermitian: bool) -> None:
        self._index_set: IndexSet | None = None
        self._mirrored_set = True
        if self.diagonals is not None:
            self._index_set = whole_diagonals(self.diagonals, A.rows)
        elif self.pattern is not None:
            mask = self._permuted(mask_of(self.pattern, A.rows, f"{self.prefix}pc_pattern"))
            mask = mirrored(mask) if self._cholesky else mask
            self._index_set = mask.indptr, mask.indices
            self._mirrored_set = mask.symmetry.pattern == 1
        else:
            # A Hermitian matrix may store a zero on one side only.
            if hermitian and A.symmetry.pattern < 1:
                A = mirrored(A)
                self._index_set = A.indptr, A.indices
            if self.levels:
                self._index_set = level_pattern(A, min(self.levels, A.rows))

    def _keeps_symmetry(self) -> bool:
        return self._mirrored_set

    def _prepare(self, A: CSR) -> tuple[Factors, Array | None]:
        if self._index_set is None:
            return Factors.split(A), None
        inside, left_out = project(A, *self._index_set)
        return Factors.split(inside), left_out if self.lump_outside else None

    def _attempt(self, start: Factors, rule: Rule) -> tuple[Factors | None, Rule]:
        return eliminate(start, rule, self.symmetric)
