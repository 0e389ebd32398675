"""A preconditioner on its own, as a SciPy LinearOperator."""

from typing import Any

from scipy.sparse.linalg import LinearOperator

from krylith.core.arrays import Array, as_columns, require_finite
from krylith.core.calling import apply_to_columns
from krylith.core.errors import InputError
from krylith.core.options import Options
from krylith.core.parsing import OptionsLike
from krylith.core.unused import refuse_misspelt
from krylith.core.working import Working
from krylith.mat.base import Mat
from krylith.mat.build import require_square
from krylith.mat.canonical import require_still_finite
from krylith.pc.base import PC
from krylith.pc.build import set_up
from krylith.solving.distributed import alike_on_all, matrix_for, read_options, settle, together
from krylith.solving.exclusive import Exclusive
from krylith.solving.newton import require_newton_call
from krylith.solving.reporting import fill_of, finish_setup


class Preconditioner(LinearOperator):
    """What `krylith.preconditioner` returns: an approximate inverse M, as a SciPy LinearOperator.

    Apply it as ``M @ r``, ``M.T @ r`` or ``M.H @ r``. It also has the attributes of its
    component, such as the `L` and `U` of an incomplete factorization.

    Attributes
    ----------
    nnz : int
        The scalars that it stores, dense parts included.
    fill : float
        `nnz` over that of the matrix.
    component : krylith.PC
        The component itself, which is not guarded against calls from several threads.
    """

    def __init__(self, component: PC, A: Mat, threads: int | None) -> None:
        self._threads, self._exclusive = threads, Exclusive()
        self._take(component, A)

    def _take(self, component: PC, A: Mat) -> None:
        self.component, self._usable = component, True
        super().__init__(A.dtype, A.shape)
        self.nnz = component.nnz
        self.fill = fill_of(component, A)
        # A serial matrix is not kept alive for this.
        self._spread = A if A.space.reducer.ranks > 1 else None

    def update(self, A: Any, f: Any = None) -> None:
        """Take a matrix of the same size with new values, and keep what the pattern allows.

        SciPy's `newton_krylov` calls ``update(x, f)`` with two vectors, which does nothing.
        """
        if f is not None:
            return require_newton_call(A, f)
        component = self.component
        with self._exclusive.turn(), together(self._spread), Working(self._threads):
            matrix = _matrix(A, component.options)
            if matrix.shape != self.shape:
                raise InputError(
                    f"The new matrix has shape {matrix.shape}, and the preconditioner "
                    f"{self.shape}. Make a new one."
                )
            if not matrix.space.reducer.all(self._usable and matrix.dtype == self.dtype):
                component = component.options.create("pc", "auto")
            self._usable = False
            component = set_up(component, matrix)
            settle(matrix)
            self._take(component, matrix)

    def setup(self, x: Any, f: Any, func: Any) -> None:
        """Do nothing. SciPy's `newton_krylov` calls this on its `inner_M`."""

    def view(self) -> str:
        """The tree of components, with their options, levels and fill."""
        return self.component.view()

    def __reduce__(self) -> Any:
        return self.component.__reduce__()

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "component":
            raise AttributeError(name)
        return getattr(self.component, name)

    def _apply(self, x: Array, transposed: bool) -> Array:
        M = self.component
        with self._exclusive.turn(), together(self._spread), Working(self._threads):
            if not self._usable:
                raise InputError("The last update failed. Update again before applying.")
            x = alike_on_all(self._spread, as_columns(x, M.size, "The vector"))
            require_finite(x, "x")
            if x.ndim == 2 and x.shape[1] > 1 and x.dtype == M.dtype:
                return M.apply_block_transpose(x) if transposed else M.apply_block(x)
            method = M.apply_transpose if transposed else M.apply
            return apply_to_columns(method, x, M.size, M.size, M.dtype)

    def _matmat(self, x: Array) -> Array:
        return self._apply(x, False)

    def _rmatmat(self, x: Array) -> Array:
        return self._apply(x.conj(), True).conj()

    _matvec, _rmatvec = _matmat, _rmatmat


def _matrix(source: Any, options: Options) -> Mat:
    require_still_finite(source)
    A = matrix_for(source, options, "csr")
    require_square(A)
    return A


def _under_named_method(options: Options) -> Options:
    """A method that the call names says what is wanted. One in the environment is another's."""
    found = options.find(["ksp", "ksp_type"])
    if not found or found[1].from_environment:
        return options
    return options.create("ksp", "").preconditioner_options()


def preconditioner(A: Any, options: OptionsLike = None, *, prefix: str = "") -> Preconditioner:
    """Set up the preconditioner that ``-pc`` names, for use on its own or as SciPy's ``M=``.

    The arguments are those of `solve`. A method that ``-ksp`` names is not run, but says what
    is needed: under ``-ksp cg``, a preconditioner takes its symmetric variant.

    Returns
    -------
    Preconditioner

    Examples
    --------
    >>> M = krylith.preconditioner([[2, 1], [0, 4]], "-pc jacobi")
    >>> M @ [1, 1]
    array([0.5 , 0.25])
    """
    database = read_options(A, options, prefix)
    threads = database.general("threads")
    with together(A, database), Working(threads):
        matrix = _matrix(A, database)
        component = _under_named_method(database).create("pc", "auto")
        refuse_misspelt(database)
        component = set_up(component, matrix)
        settle(matrix)
        finish_setup(database, component, matrix, shared=True)
    return Preconditioner(component, matrix, threads)
