"""The caller's own preconditioner."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

from krylith.core.arrays import Array
from krylith.core.calling import store_result
from krylith.core.errors import InputError, InputTypeError, OptionError, UnsupportedError
from krylith.core.option import Option
from krylith.mat.base import Mat
from krylith.pc.base import PC


class Shell(PC):
    """A function or a LinearOperator that returns the approximate solution of A z = r.

    Examples
    --------
    >>> options = {"pc": "shell", "pc_operator": lambda r: r / 4}
    >>> krylith.preconditioner([[4, 1], [1, 4]], options) @ [2, 4]
    array([0.5, 1. ])
    """

    operator = Option(None, "A function of r, or a LinearOperator or matrix that multiplies it.")
    symmetric = Option(
        None, "Whether it is Hermitian; assumed if the method that you name needs it.", kind=bool
    )
    fixed = Option(True, "Whether it is the same linear map on every call.")
    distributed = True

    def setup(self, A: Mat) -> None:
        operator, name = self.operator, f"{self.prefix}pc_operator"
        if operator is None:
            raise OptionError(f'Give a function or a LinearOperator in a dict: {{"{name}": ...}}.')
        if sparse.issparse(operator) or (isinstance(operator, np.ndarray) and operator.ndim == 2):
            operator = aslinearoperator(operator)
        self._product = getattr(operator, "matvec", operator)
        if not callable(self._product):
            raise InputTypeError(
                f"{name} must be a function, a LinearOperator or a matrix, "
                f"not {type(operator).__name__}."
            )
        if (shape := tuple(getattr(operator, "shape", A.shape))) != A.shape:
            raise InputError(f"{name} has shape {shape}, but the matrix has {A.shape}.")
        self._adjoint = getattr(operator, "rmatvec", None)
        dtype = getattr(operator, "dtype", None)
        self._by_parts = A.is_complex and dtype is not None and np.dtype(dtype).kind != "c"

        # What krylith.preconditioner returns knows these about itself.
        self.nnz = getattr(operator, "nnz", 0)
        if "fixed" not in self.given:
            self.fixed = getattr(operator, "fixed", True)
        if self.symmetric is None:
            self.symmetric = bool(getattr(operator, "symmetric", self.options.demands.symmetric))

    def _call(self, function: Callable[[Array], Array], r: Array, z: Array) -> None:
        pairs = [(r.real, z.real), (r.imag, z.imag)] if self._by_parts else [(r, z)]
        for source, target in pairs:
            # The caller's function gets a copy, which it may keep or overwrite.
            store_result(function(source.copy()), target, "The shell preconditioner")

    def apply(self, r: Array, z: Array) -> None:
        self._call(self._product, r, z)

    def apply_transpose(self, r: Array, z: Array) -> None:
        adjoint = self._product if self.symmetric else self._adjoint
        missing = UnsupportedError(
            f"{self.title} has no transposed application. Give a LinearOperator with rmatvec."
        )
        if adjoint is None:
            raise missing
        try:
            self._call(adjoint, np.conj(r), z)
        except NotImplementedError as error:
            raise missing from error
        np.conjugate(z, out=z)
