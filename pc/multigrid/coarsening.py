"""The base class of coarsenings."""

from typing import Any

from krylith.core.component import Component
from krylith.core.errors import InputError, UnsupportedError
from krylith.mat.canonical import canonical
from krylith.mat.csr import CSR
from krylith.mat.kernels.permutation import adjoint
from krylith.mat.structure import with_values
from krylith.pc.multigrid.grid import Grid, Transfers


class Coarsening(Component):
    """The way from one level of `amg` to the next, chosen by ``-pc_coarsening``.

    It implements `transfers`. The hierarchy forms R A P, and asks again for that matrix.

    Examples
    --------
    >>> from scipy import sparse
    >>> class Twos(krylith.Coarsening):
    ...     def transfers(self, grid):
    ...         rows = np.arange(grid.A.rows)
    ...         return sparse.csr_array((np.ones(rows.size), (rows, rows // 2))), None
    """

    group = "coarsening"
    #: Whether it reads `grid.vectors` and `grid.nodes`.
    takes_vectors = False
    #: The cycle where the user names this coarsening and no cycle: "auto", "v", "w" or "k".
    usual_cycle = "auto"

    @property
    def title(self) -> str:
        return f"-{self.prefix}pc_coarsening {self.name or type(self).__name__}"

    def setup(self, finest: Grid) -> None:
        """Settle what the options leave to the matrix."""

    def transfers(self, grid: Grid) -> Any:
        """The prolongator P and the restriction R, or None if the grid does not coarsen.

        Parameters
        ----------
        grid
            Has the CSR matrix `A`, its `diagonal`, and whether it is `hermitian`. Across
            ranks, `A` holds the entries between this rank's unknowns.

        Returns
        -------
        P, R : SciPy sparse matrices
            R may be None, for the adjoint of P.
        """
        raise UnsupportedError(f"{self.title} must define transfers(self, grid).")


def checked_transfers(grid: Grid, P: Any, R: Any, source: str) -> Transfers:
    """The transfers of matrices that a plugin or the caller gave."""
    P = checked_matrix(P, grid, f"A prolongator of {source}")
    R = None if R is None else checked_matrix(R, grid, f"A restriction of {source}")
    if P.rows != grid.A.rows or (R is not None and R.shape != P.shape[::-1]):
        shapes = " and ".join(str(each.shape) for each in (P, R) if each is not None)
        raise InputError(
            f"The transfers of {source} have shape {shapes} on a level of {grid.A.rows:,} rows. "
            "A prolongator has a row for each, and a restriction has the transposed shape."
        )
    if R is None and grid.reducer.ranks == 1:
        return Transfers(P, adjoint(P), P)
    transfers = grid.between(grid.lifted(P), R and grid.lifted(adjoint(R)))
    assert transfers is not None
    return transfers


def checked_matrix(given: Any, grid: Grid, name: str) -> CSR:
    """A copy of a matrix from outside, in the scalar type of the grid."""
    matrix = canonical(given, name)
    if matrix.is_complex and not grid.A.is_complex:
        raise InputError(f"{name} is complex and A is real. Give a real one.")
    return with_values(matrix, matrix.data.astype(grid.A.dtype))
