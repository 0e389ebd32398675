"""A preconditioner on its own, as a SciPy LinearOperator."""

from typing import Any

from scipy.sparse.linalg import LinearOperator

from krylith.core.arrays import Array, as_columns, require_finite
from krylith.core.calling import InPlace, apply_to_columns
from krylith.core.parsing import OptionsLike
from krylith.core.unused import refuse_misspelt
from krylith.core.working import Working
from krylith.mat.base import Mat
from krylith.mat.build import require_square
from krylith.mat.canonical import require_still_finite
from krylith.pc.base import PC
from krylith.solving.distributed import alike_on_all, matrix_for, read_options, settle, together
from krylith.solving.exclusive import Exclusive
from krylith.solving.reporting import fill_of, finish_setup


class Preconditioner(LinearOperator):
    """The approximate inverse of a matrix. What its component offers is found here too.

    Attributes
    ----------
    nnz : int
        The scalars that it stores, dense parts included.
    fill : float
        `nnz` over that of the matrix.
    component : krylith.PC
    """

    def __init__(self, component: PC, A: Mat, threads: int | None) -> None:
        self.component = component
        super().__init__(A.dtype, A.shape)
        self.nnz = component.nnz
        self.fill = fill_of(component, A)
        self._threads, self._exclusive = threads, Exclusive()
        # A serial matrix is not kept alive for this.
        self._spread = A if A.space.reducer.ranks > 1 else None

    def view(self) -> str:
        """The tree of components, with their options, levels and fill."""
        return self.component.view()

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "component":
            raise AttributeError(name)
        return getattr(self.component, name)

    def _apply(self, method: InPlace, x: Array) -> Array:
        size = self.component.size
        with self._exclusive.turn(), together(self._spread), Working(self._threads):
            x = alike_on_all(self._spread, as_columns(x, size, "The vector"))
            require_finite(x, "x")
            if method == self.component.apply and x.ndim == 2 and x.dtype == self.dtype:
                return self.component.apply_block(x.copy(order="F"))
            return apply_to_columns(method, x, size, size, self.component.dtype)

    def _matmat(self, x: Array) -> Array:
        return self._apply(self.component.apply, x)

    def _rmatmat(self, x: Array) -> Array:
        return self._apply(self.component.apply_transpose, x.conj()).conj()

    _matvec, _rmatvec = _matmat, _rmatmat


def preconditioner(A: Any, options: OptionsLike = None, *, prefix: str = "") -> Preconditioner:
    """Set up the preconditioner that ``-pc`` names, for use on its own or as SciPy's ``M=``.

    Examples
    --------
    >>> M = krylith.preconditioner([[2, 1], [0, 4]], "-pc jacobi")
    >>> M @ [1, 1]
    array([0.5 , 0.25])
    """
    database = read_options(A, options, prefix)
    threads = database.general("threads")
    with together(A, database), Working(threads):
        require_still_finite(A)
        matrix = matrix_for(A, database, "csr")
        require_square(matrix)
        component = database.create("pc", "auto")
        refuse_misspelt(database)
        component.bind(matrix)
        settle(matrix)
        finish_setup(database, component, matrix, shared=True)
    return Preconditioner(component, matrix, threads)
