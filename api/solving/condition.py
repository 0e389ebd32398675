"""The condition number of a preconditioned matrix."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from krylith.core.arrays import Array
from krylith.core.errors import ConvergenceError, InputError, OptionError, UnsupportedError
from krylith.core.option import Option
from krylith.core.options import Options
from krylith.core.parsing import OptionsLike
from krylith.core.ritz import ROUNDING, ritz_pairs
from krylith.core.working import Working
from krylith.ksp import spectrum
from krylith.ksp.base import KSP
from krylith.mat.formats.shell import Shell
from krylith.pc.build import build_inner
from krylith.solving.distributed import read_options, together
from krylith.solving.reporting import finish_setup

_METHOD = Option("auto", "", choices=("auto", "lanczos", "power"))
_RTOL = Option(1e-4, "", above=0, below=1)
_LANCZOS_STEPS = 100_000
#: Up to this order, all Lanczos vectors are kept orthogonal, so that n steps are enough.
_SMALL = 1000
_POWER_STEPS, _POWER_ROUNDS = 30, 200


class Condition(NamedTuple):
    """What `krylith.condition` returns."""

    #: The least modulus of an eigenvalue of M⁻¹ A.
    smallest: float
    #: The greatest modulus.
    largest: float
    #: Their ratio; infinite for a singular matrix.
    kappa: float


def condition(
    A: Any, options: OptionsLike = None, *, method: str = "auto", rtol: float = 1e-4
) -> Condition:
    """The extreme eigenvalues of the preconditioned matrix, and its spectral condition number.

    For a matrix that is not normal, `kappa` is not the ratio of its singular values.

    Parameters
    ----------
    A : SciPy sparse matrix, array, LinearOperator or krylith.Mat
    options : str, list or dict, optional
        They choose the preconditioner; by default there is none.
    method : {"auto", "lanczos", "power"}
        Lanczos's process needs a Hermitian definite matrix and preconditioner. Power and
        inverse iteration take any, at a much higher cost. "auto" tries them in this order.
    rtol : float
        The relative residual that each eigenpair must reach.

    Returns
    -------
    Condition
        With `smallest`, `largest` and `kappa`. A declared null space is left out.

    Examples
    --------
    >>> round(krylith.condition(krylith.gallery.poisson2d(10)).kappa, 1)
    48.4
    """
    method, rtol = _METHOD.parse(method, "method"), _RTOL.parse(rtol, "rtol")
    database = read_options(A, options, "")
    with together(A, database), Working(database.general("threads")):
        solver: Any = build_inner(A, database)
        finish_setup(database, solver, shared=True)
        order = solver.space.total_size()
        if order == 0:
            raise InputError("An empty matrix has no eigenvalues.")
        if not solver.pc.fixed:
            raise OptionError(
                f"{solver.preconditioner.title} varies from call to call, so the preconditioned "
                "matrix has no eigenvalues. Choose a fixed preconditioner."
            )
        ends = None if method == "power" else _by_lanczos(solver, order, rtol)
        if ends is None and method == "lanczos":
            raise UnsupportedError(
                "Lanczos's process needs a Hermitian definite matrix and preconditioner. "
                'Use method="power".'
            )
        smallest, largest = ends or _by_powers(solver, rtol)
    return Condition(smallest, largest, largest / smallest if smallest else math.inf)


def _by_lanczos(solver: KSP, order: int, rtol: float) -> tuple[float, float] | None:
    ends = spectrum.lanczos(solver, _LANCZOS_STEPS, rtol, reorthogonalize=order <= _SMALL)
    if ends is None:
        return None
    if not ends.settled:
        raise _unsettled(f"{_LANCZOS_STEPS:,} Lanczos steps")
    smallest, largest = sorted([abs(ends.lowest), abs(ends.highest)])
    if smallest <= ROUNDING * largest:
        return 0.0, largest
    return None if ends.lowest < 0 < ends.highest else (smallest, largest)


def _by_powers(solver: KSP, rtol: float) -> tuple[float, float]:
    multiply = spectrum.operator(solver)
    largest = _dominant_modulus(solver, multiply, rtol)
    # Only the product with M⁻¹ is at hand, so GMRES inverts the preconditioned matrix whole.
    product = Shell()
    product.set_layout(solver.A.shape, solver.is_complex, solver.space.reducer)
    product.product = multiply
    product.options = Options.read(
        {"ksp": "gmres", "ksp_restart": 300, "ksp_rtol": min(rtol / 100, 1e-6)}, environment=False
    )
    inverse: Any = build_inner(product, product.options)

    def divide(b: Array) -> Array:
        x = np.empty_like(b)
        if not inverse.solve(b, x, True).converged:
            raise ConvergenceError(
                "Inverse iteration cannot solve with the preconditioned matrix: it is singular, "
                "or needs a stronger preconditioner."
            )
        return x

    return 1 / _dominant_modulus(solver, divide, rtol), largest


def _dominant_modulus(solver: KSP, multiply: Callable[[Array], Array], rtol: float) -> float:
    """Power iteration that goes on from the best combination of each run of iterates.

    The plain iteration never settles on a complex pair, and crawls through a cluster.
    """
    vector = spectrum.start_vector(solver)
    for _ in range(_POWER_ROUNDS):
        values, vector, error = ritz_pairs(solver.space, multiply, vector, _POWER_STEPS)
        modulus = float(abs(values).max(initial=0))
        if error <= rtol * modulus:
            return modulus
    raise _unsettled(f"{_POWER_ROUNDS * _POWER_STEPS:,} steps of power iteration")


def _unsettled(work: str) -> ConvergenceError:
    return ConvergenceError(f"The eigenvalues had not settled after {work}. Raise rtol.")
