"""A sparse solve that PyTorch can differentiate. It runs on the CPU."""

from __future__ import annotations

from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import sparse

from krylith.core.errors import InputError, InputTypeError, UnsupportedError
from krylith.core.extras import needing
from krylith.core.parsing import OptionsLike
from krylith.mat.sampled import sample_product
from krylith.solving.solver import Solver

with needing("torch", "krylith.torch"):
    import torch
    from torch import Tensor

__all__ = ["solve"]


def solve(A: Tensor, b: Tensor, options: OptionsLike = None) -> Tensor:
    """Solve A x = b, differentiably in the values of A and in b.

    The backward pass is one transposed solve on the set-up of the forward pass. The gradient
    of A has the pattern of A.

    Parameters
    ----------
    A : sparse tensor in the COO, CSR or CSC layout
    b : tensor of shape (n,) or (n, k)
    options : str, list or dict, optional
        As for `krylith.solve`.

    Returns
    -------
    Tensor
        Of the type that A and b promote to. The solve itself is in double precision.
    """
    if torch.compiler.is_compiling():
        return torch.compiler.disable(_solve)(A, b, options)
    return _solve(A, b, options)


def _solve(A: Tensor, b: Tensor, options: OptionsLike) -> Tensor:
    _check(A, b)
    A = _coalesced(A) if A.layout == torch.sparse_coo else A
    dtype = torch.promote_types(A.dtype, b.dtype)
    dtype = dtype if dtype.is_floating_point or dtype.is_complex else torch.get_default_dtype()
    return _Solve.apply(_values(A), b.to(dtype), _System(A, options), False)


def _values(A: Tensor) -> Tensor:
    """The very values that a CSR or CSC tensor was made from, if it was.

    The backward pass of PyTorch's constructor makes A dense, and has no derivative of its own.
    """
    if A.grad_fn is not None and A.grad_fn.name().startswith("SparseCompressedTensorBackward"):
        return getattr(A.grad_fn, "_saved_values", A.values())
    return A.values()


def _coalesced(A: Tensor) -> Tensor:
    """A, whose COO constructor gets a backward pass that can itself be differentiated."""
    node = A.grad_fn
    while node is not None and node.name().startswith("CoalesceBackward"):
        node = node.next_functions[0][0]
    if node is not None and node.name().startswith("SparseCooTensor") and not node.metadata:
        node.metadata["krylith"] = True
        node.register_hook(partial(_gather, node._saved_result._indices()))
    return A.coalesce()


def _gather(indices: Tensor, _: Any, gradients: tuple[Tensor]) -> tuple[Tensor] | None:
    """The gradient's entries at these places; None keeps PyTorch's, where one order is enough."""
    (gradient,) = gradients
    if gradient is None or not gradient.requires_grad:
        return None
    if not gradient.is_sparse:
        return (gradient[tuple(indices)],)
    gradient = gradient.coalesce()
    stored, wanted = (i * gradient.shape[1] + j for i, j in (gradient.indices(), indices))
    places = torch.searchsorted(stored, wanted).clamp(max=len(stored) - 1)
    return (gradient.values()[places] * (stored[places] == wanted),)


def _check(A: Any, b: Any) -> None:
    layouts = (torch.sparse_coo, torch.sparse_csr, torch.sparse_csc)
    if not isinstance(A, Tensor) or A.layout not in layouts:
        raise InputTypeError("A must be a sparse COO, CSR or CSC tensor, as from to_sparse_csr().")
    if not isinstance(b, Tensor) or b.layout != torch.strided:
        raise InputTypeError(f"b must be a dense tensor, not {type(b).__name__}.")
    if A.ndim != 2 or A.dense_dim() or A.shape[0] != A.shape[1]:
        raise InputError(f"A must be one square matrix of scalars, but has shape {(*A.shape,)}.")
    if b.ndim not in (1, 2) or len(b) != len(A):
        raise InputError(f"b has shape {(*b.shape,)}; give ({len(A)},) or ({len(A)}, k).")
    if {A.device.type, b.device.type} != {"cpu"}:
        raise UnsupportedError("krylith runs on the CPU. Give A.cpu() and b.cpu().")


def _array(tensor: Tensor) -> Any:
    return tensor.to(torch.complex128 if tensor.is_complex() else torch.float64).numpy(force=True)


class _System:
    """The pattern of A, and the solver that the first pass sets up for all the later ones."""

    def __init__(self, A: Tensor, options: OptionsLike) -> None:
        self._shape, self._layout, self._options = tuple(A.shape), A.layout, options
        self._solver: Solver | None = None
        if A.layout == torch.sparse_coo:
            self._indices = tuple(A.indices())
        elif A.layout == torch.sparse_csr:
            self._indices = A.col_indices(), A.crow_indices()
        else:
            self._indices = A.row_indices(), A.ccol_indices()

    @cached_property
    def coordinates(self) -> tuple[Tensor, ...]:
        """The row and the column of each value."""
        if self._layout == torch.sparse_coo:
            return tuple(each.contiguous() for each in self._indices)
        minor, starts = (each.contiguous() for each in self._indices)
        major = torch.repeat_interleave(starts.diff())
        return (major, minor) if self._layout == torch.sparse_csr else (minor, major)

    def solve(self, values: Tensor, b: Tensor, adjoint: bool) -> Tensor:
        if self._solver is None:
            self._solver = Solver(self._matrix(values), self._options)
        x = self._solver.solve(_array(b), trans="H" if adjoint else "N").x
        return torch.from_numpy(x).to(b.dtype)

    def _matrix(self, values: Tensor) -> Any:
        # A copy, since an optimizer changes the values in place.
        data = np.array(_array(values))
        indices = tuple(each.numpy(force=True) for each in self._indices)
        if self._layout == torch.sparse_coo:
            return sparse.coo_array((data, indices), self._shape)
        compressed = sparse.csr_array if self._layout == torch.sparse_csr else sparse.csc_array
        return compressed((data, *indices), self._shape)


class _Solve(torch.autograd.Function):
    """x = inverse(A) b, or the same with A's conjugate transpose. Its derivatives use itself."""

    @staticmethod
    def forward(values: Tensor, b: Tensor, system: _System, adjoint: bool) -> Tensor:
        return system.solve(values, b, adjoint)

    @staticmethod
    def setup_context(context: Any, inputs: tuple[Any, ...], x: Tensor) -> None:
        values, _, context.system, context.adjoint = inputs
        context.save_for_backward(values, x)

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor | None, Tensor, None, None]:
        values, x = context.saved_tensors
        y = _Solve.apply(values, gradient, context.system, not context.adjoint)
        if not context.needs_input_grad[0]:
            return None, y, None, None
        left, right = (x, y) if context.adjoint else (y, x)
        left, right = (each.reshape(len(x), -1) for each in (-left, right.conj()))
        outer = _Sampled.apply(left, right, *context.system.coordinates)
        return outer if values.is_complex() else outer.real, y, None, None

    @staticmethod
    def vmap(
        _: Any, axes: tuple[int | None, ...], values: Tensor, b: Tensor, *more: Any
    ) -> tuple[Tensor, int]:
        """A batch of right-hand sides becomes further columns."""
        if axes[0] is not None or axes[1] is None:
            raise UnsupportedError("vmap takes a batch of b, not of A. Loop over the matrices.")
        b = b.movedim(axes[1], -1)
        return _Solve.apply(values, b.flatten(1), *more).reshape(b.shape), b.ndim - 1


class _Sampled(torch.autograd.Function):
    """The entries of X transpose(Y) at the given rows and columns."""

    @staticmethod
    def forward(X: Tensor, Y: Tensor, rows: Tensor, columns: Tensor) -> Tensor:
        given = [np.ascontiguousarray(_array(each)) for each in (X, Y)]
        out = np.empty(len(rows), given[0].dtype)
        sample_product(rows.numpy(), columns.numpy(), given[0], given[1], out)
        return torch.from_numpy(out).to(X.dtype)

    @staticmethod
    def setup_context(context: Any, inputs: tuple[Tensor, ...], _: Tensor) -> None:
        context.save_for_backward(*inputs)

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor, Tensor, None, None]:
        X, Y, rows, columns = context.saved_tensors
        by_X = torch.zeros_like(X).index_add(0, rows, gradient[:, None] * Y[columns].conj())
        by_Y = torch.zeros_like(Y).index_add(0, columns, gradient[:, None] * X[rows].conj())
        return by_X, by_Y, None, None

    @staticmethod
    def vmap(_: Any, axes: tuple[int | None, ...], *given: Tensor) -> tuple[Tensor, int]:
        X, Y, rows, columns = (
            each if axis is None else each.movedim(axis, 0)
            for each, axis in zip(given, axes, strict=True)
        )
        return (X[..., rows, :] * Y[..., columns, :]).sum(-1), 0
