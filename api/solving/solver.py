"""solve and Solver."""

from collections.abc import Callable
from time import perf_counter
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from krylith.core.arrays import Array, as_columns, as_scalars, require_finite
from krylith.core.errors import ConvergenceError, ConvergenceWarning, InputError, OptionWarning
from krylith.core.options import Options
from krylith.core.parsing import OptionsLike
from krylith.core.warn import warn
from krylith.core.working import Working
from krylith.display.progress import Progress
from krylith.ksp.base import KSP
from krylith.ksp.inspection import inspected
from krylith.ksp.monitors import say
from krylith.ksp.outcome import Outcome
from krylith.mat.base import Mat
from krylith.mat.build import require_square
from krylith.mat.canonical import in_known_pattern, require_still_finite
from krylith.mat.csr import CSR
from krylith.solving.columns import solve_columns
from krylith.solving.contest import Contest
from krylith.solving.distributed import (
    companion_for,
    matched,
    matrix_for,
    read_options,
    require_same_ranks,
    settle,
    together,
)
from krylith.solving.exclusive import Exclusive
from krylith.solving.formats import Matrices
from krylith.solving.newton import require_newton_call
from krylith.solving.reporting import fill_of, finish_setup
from krylith.solving.result import Result, System, remembered, result_of
from krylith.solving.transport import pack, unpack


class Solver:
    """A solver that is set up once for a matrix, and then solves for any right-hand side.

    Parameters
    ----------
    A, options, P, prefix
        As for `krylith.solve`.

    Examples
    --------
    >>> solver = krylith.Solver([[4, 1], [1, 3]], "-ksp cg -pc jacobi")
    >>> solver.solve([5, 4]).x.round(6)
    array([1., 1.])
    """

    def __init__(
        self, A: Any, options: OptionsLike = None, *, P: Any = None, prefix: str = ""
    ) -> None:
        database = read_options(A, options, prefix)
        with together(A, database):
            self._start(A, P, database, None)

    def _start(self, source: Any, P: Any, options: Options, first_b: Array | None) -> None:
        started = perf_counter()
        self._options, self._exclusive = options, Exclusive()
        self._threads = options.general("threads")
        self._shows_progress = options.general("progress")
        with Working(self._threads):
            matrices = self._matrices(source, P)
            if first_b is not None:
                as_columns(first_b, matrices.A.rows, "b")
            with self._progress(matrices.A, lambda: None):
                self._contest = Contest(matrices, options)
        self._usable = True
        settle(matrices.A)
        finish_setup(options, self._method)
        if self._own_p is not None and matrices.P.name == "shell" and not options.chosen("pc"):
            warn(
                "P has no entries to build a preconditioner from, so none is used. To apply an "
                'operator M as the preconditioner, give the option {"pc": M} in a dict.',
                OptionWarning,
            )
        self._setup_seconds = perf_counter() - started

    def _matrices(self, source: Any, P: Any, checked: bool = False) -> Matrices:
        options = self._options
        if not checked:
            require_still_finite(source)
        A = matrix_for(source, options, "csr")
        require_square(A)
        convertible = A.name == "csr" and A is not source and not options.chosen("mat")
        return Matrices(A, companion_for(P, A, options), options, convertible)

    @property
    def _own_p(self) -> Mat | None:
        matrices = self._contest.matrices
        return None if matrices.P is matrices.A else matrices.P

    def _progress(self, A: Mat, running: Callable[[], KSP | None]) -> Progress:
        return Progress(self._shows_progress and A.space.reducer.rank == 0, A.rows, running)

    @property
    def _method(self) -> KSP:
        return self._contest.current.method

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of A; across ranks, that of this rank's share."""
        return self._method.A.shape

    @property
    def dtype(self) -> np.dtype[Any]:
        """The type in which A is held: float64 or complex128."""
        return self._method.A.dtype

    @property
    def preconditioner(self) -> Any:
        """The `PC` now in use, with attributes such as `nnz` or a direct solver's `logdet`."""
        return self._method.preconditioner

    @property
    def fill(self) -> float:
        """The scalars that the preconditioner stores, over the entries of A; 0 if it has none."""
        return fill_of(self.preconditioner, self._method.A)

    def solve(self, b: ArrayLike, x0: ArrayLike | None = None, *, trans: str = "N") -> Result:
        """Solve A x = b, and return a `Result`.

        Parameters
        ----------
        b : array of shape (n,) or (n, k)
            The right-hand side, or one in each column.
        x0 : array of the shape of b, optional
            The first iterate; zero by default.
        trans : {"N", "T", "H"}
            Solve with A, its transpose or its conjugate transpose. All use the same set-up.
        """
        started = perf_counter()
        with self._exclusive.turn(), together(self._method.A), Working(self._threads):
            if trans not in ("N", "T", "H"):
                raise InputError(f'trans is "N", "T" or "H", not {trans!r}.')
            b, x = matched(self._method.A, *self._vectors(b, x0), x0 is None)
            if not self._usable or self._contest.is_broken:
                raise InputError("The last update failed. Update again before solving.")
            # A^H x = b is A^T conj(x) = conj(b).
            contest, conjugates = self._contest, trans == "H" and self.dtype.kind == "c"
            if conjugates:
                np.conjugate(b, out=b)
                np.conjugate(x, out=x)
            with (
                self._progress(self._method.A, lambda: contest.running),
                inspected(self._method),
            ):
                contest.setup_seconds = 0.0
                if x.ndim == 1:
                    contest.expect(1)
                    outcomes = [contest.solve(b, x, x0 is None, trans != "N")]
                else:
                    outcomes = solve_columns(contest, b, x, x0 is None, trans != "N")
            if conjugates:
                np.conjugate(b, out=b)
                np.conjugate(x, out=x)
            self._setup_seconds += contest.setup_seconds
            seconds = perf_counter() - started - contest.setup_seconds
            result = self._result(System(self._method.A, b, trans), x, outcomes, seconds)
            method = self._method
        if method.print_view:
            say(method, self.view())
        if not result.converged:
            _complain(method, result)
        return result

    def matvec(self, b: ArrayLike) -> Array:
        """The solution alone, which lets SciPy take a Solver as `OPinv` or `Minv`."""
        return self.solve(b).x

    def _vectors(self, rhs: ArrayLike, x0: ArrayLike | None) -> tuple[Array, Array]:
        """Copies of b and x, checked, with contiguous columns of one scalar type."""
        b = as_columns(rhs, self.shape[0], "b")
        require_finite(b, "b")
        dtype = np.promote_types(self.dtype, b.dtype)
        if x0 is None:
            return np.array(b, dtype, order="F"), np.empty(b.shape, dtype, order="F")
        guess = as_columns(x0, self.shape[0], "x0")
        require_finite(guess, "x0")
        if guess.size != b.size:
            raise InputError(f"x0 has shape {guess.shape}; it must have that of b, {b.shape}.")
        dtype = np.promote_types(dtype, guess.dtype)
        return np.array(b, dtype, order="F"), np.array(guess.reshape(b.shape), dtype, order="F")

    def _result(self, system: System, x: Array, outcomes: list[Outcome], seconds: float) -> Result:
        shared = {"setup_seconds": self._setup_seconds, "options": self._contest.current.text}
        return remembered(result_of(system, x, outcomes, seconds, shared))

    def update(self, A: Any, f: Any = None, *, P: Any = None) -> None:
        """Take a matrix of the same size with new values, and with it a new P, if any.

        While the pattern stays the same, orderings and symbolic work are reused. Without P,
        a solver that was given one keeps it. SciPy's `newton_krylov` calls ``update(x, f)``
        with two vectors, which does nothing.
        """
        if f is not None:
            return require_newton_call(A, f)
        started = perf_counter()
        with self._exclusive.turn(), together(self._method.A), Working(self._threads):
            old = self._method.A
            known = old if isinstance(old, CSR) else old.entries
            source = A if known is None or old.name == "mpi" else in_known_pattern(A, known)
            matrices = self._matrices(source, None, checked=source is not A)
            matrix = matrices.A
            if matrix.shape != self.shape:
                raise InputError(
                    f"The new matrix has shape {matrix.shape}, and the solver {self.shape}. "
                    "Make a new Solver."
                )
            require_same_ranks(matrix, self._method.A)
            matrices.P = companion_for(self._own_p if P is None else P, matrix, self._options)
            # A failed update may have left some ranks usable, and all must take one path.
            usable = self._usable and not self._contest.is_broken
            reusable = matrix.space.reducer.all(usable and matrix.dtype == self.dtype)
            self._usable = False
            with self._progress(matrix, lambda: None):
                if not (reusable and self._contest.update(matrices)):
                    self._contest = Contest(matrices, self._options)
            self._usable = True
            settle(matrix)
        self._setup_seconds = perf_counter() - started

    def setup(self, x: Any, f: Any, func: Any) -> None:
        """Do nothing. SciPy's `newton_krylov` calls this on its `inner_M`."""

    def view(self) -> str:
        """The tree of components, with their options, levels and fill; and how it was chosen."""
        with self._exclusive.lock:
            return "\n".join([self._method.view(), *self._contest.describe()])

    def __repr__(self) -> str:
        return f"<krylith.Solver of order {self.shape[0]:,}: {self._contest.current.text}>"

    def _repr_html_(self) -> str:
        from krylith.display.notebook import solver_html

        return solver_html(self)

    def __getstate__(self) -> dict[str, Any]:
        return pack(self._method.A, self._own_p, self._options)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._start(*unpack(state), None)


def _complain(method: KSP, result: Result) -> None:
    count = f"{result.iterations} iteration{'s' * (result.iterations != 1)}"
    text = (
        f"{method.title} did not converge: {result.reason} after {count}, "
        f"at a residual norm of {result.residual_norm:.3g}. {result.message}"
    )
    if method.error_if_not_converged:
        raise _error(text, result)
    warn(text, ConvergenceWarning)


def _error(text: str, result: Result) -> ConvergenceError:
    # Built apart: the frame that raises must not hold it, or the two keep the solver alive.
    error = ConvergenceError(text)
    error.result = result
    return error


def solve(
    A: Any,
    b: ArrayLike,
    options: OptionsLike = None,
    *,
    x0: ArrayLike | None = None,
    P: Any = None,
    prefix: str = "",
) -> Result:
    """Solve A x = b.

    Parameters
    ----------
    A : SciPy sparse matrix, array, LinearOperator, function or krylith.Mat
        A square matrix, real or complex. A function returns the product A x.
    b : array of shape (n,) or (n, k)
        The right-hand side, or one in each column.
    options : str, list or dict, optional
        Such as ``"-ksp cg -pc amg -ksp_rtol 1e-10"``. The environment variable KRYLITH_OPTIONS
        overrides them. Without ``-pc``, krylith chooses the solver.
    x0 : array, optional
        The first iterate; zero by default.
    P : SciPy sparse matrix, array or krylith.Mat, optional
        The matrix from which the preconditioner is built; by default A.
    prefix : str, optional
        With "pressure_", the solver reads ``-pressure_ksp`` and so on.

    Returns
    -------
    Result
        The solution is its `x`. A solve that fails returns one too, with `converged` false,
        and issues a `ConvergenceWarning`.

    Examples
    --------
    >>> krylith.solve([[4, 1], [1, 3]], [5, 4], "-ksp cg -pc jacobi").reason
    'CONVERGED_RTOL'
    """
    database, solver = read_options(A, options, prefix), Solver.__new__(Solver)
    with together(A, database):
        b = as_scalars(b, "b")
        require_finite(b, "b")
        # A plain function has no shape or type but those of b.
        database.defaults = {"mat_shell_size": len(b) if b.ndim else 1}
        database.defaults["mat_shell_complex"] = b.dtype.kind == "c"
        solver._start(A, P, database, b)
    return solver.solve(b, x0)
