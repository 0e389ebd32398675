"""A sparse solve that JAX can differentiate, compile and map. It runs on the CPU."""

from __future__ import annotations

import os
import threading
from collections import deque
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from krylith.core.arrays import Array, as_scalars
from krylith.core.errors import InputError, InputTypeError
from krylith.core.extras import needing
from krylith.core.options import ENVIRONMENT
from krylith.core.parsing import OptionsLike, parse
from krylith.solving.solver import Solver

with needing("jax", "krylith.jax"):
    import jax
    from jax import numpy as jnp
    from jax.experimental.sparse import BCOO, BCSR

__all__ = ["clear_cache", "solve"]

#: JAX's passes hand each other only arrays, so a set-up is found again by its matrix.
KEPT_SETUPS = 4


def solve(A: BCOO | BCSR, b: Any, options: OptionsLike = None) -> jax.Array:
    """Solve A x = b, differentiably in the values of A and in b, under `jit` and `vmap` too.

    The backward pass is one transposed solve. It uses the set-up of the forward pass if that is
    one of the last four. The gradient of A has the pattern of A.

    Parameters
    ----------
    A : jax.experimental.sparse.BCOO or BCSR
    b : array of shape (n,) or (n, k)
    options : str, list or dict, optional
        As for `krylith.solve`.

    Returns
    -------
    jax.Array
        Of the type that A and b promote to. The solve itself is in double precision.
    """
    if not isinstance(A, BCOO | BCSR):
        raise InputTypeError("A must be a BCOO or a BCSR, as from BCOO.from_scipy_sparse(A).")
    if A.ndim != 2 or A.n_sparse != 2 or A.shape[0] != A.shape[1]:
        raise InputError(
            f"A must be one square matrix of scalars, but has shape {A.shape}. "
            "For a batch, use jax.vmap."
        )
    b, order = jnp.asarray(b), A.shape[0]
    if b.ndim not in (1, 2) or len(b) != order:
        raise InputError(f"b has shape {b.shape}; give ({order},) or ({order}, k).")
    A = A.to_bcoo() if isinstance(A, BCSR) else A
    b = b.astype(jnp.result_type(A.dtype, b.dtype, float))
    x = _solve(A.data, A.indices, b[:, None] if b.ndim == 1 else b, _Settings(options))
    return x.reshape(b.shape)


def clear_cache() -> None:
    """Free the set-ups that are kept for backward passes."""
    with _lock:
        _kept.clear()


class _Settings:
    """Options as a static argument. An object among them counts by its identity."""

    def __init__(self, options: OptionsLike) -> None:
        self.pairs = parse(options)
        self.options = dict(options) if isinstance(options, dict) else options
        plain = str | int | float | None
        self._key = tuple((k, v if isinstance(v, plain) else (id(v),)) for k, v in self.pairs)

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Settings) and self._key == other._key


@partial(jax.jit, static_argnames="settings")
def _solve(values: jax.Array, indices: jax.Array, B: jax.Array, settings: _Settings) -> jax.Array:
    def multiply(X: jax.Array) -> jax.Array:
        # A BCOO is padded with indices beyond its size.
        terms = values[:, None] * X.at[indices[:, 1]].get(mode="fill", fill_value=0)
        return jnp.zeros_like(X).at[indices[:, 0]].add(terms, mode="drop")

    def on_host(trans: str, _: Any, B: jax.Array) -> jax.Array:
        call = partial(_solve_batch, settings, trans)
        result = jax.ShapeDtypeStruct(B.shape, B.dtype)
        return jax.pure_callback(call, result, values, indices, B, vmap_method="expand_dims")

    return jax.lax.custom_linear_solve(multiply, B, partial(on_host, "N"), partial(on_host, "T"))


class _SetUp(NamedTuple):
    """The solvers of a batch of matrices, and what they were made from."""

    settings: tuple[_Settings, int, str | None]
    values: Array
    indices: Array
    solvers: list[Solver]


_kept: deque[_SetUp] = deque(maxlen=KEPT_SETUPS)
_lock = threading.Lock()


def _solve_batch(settings: _Settings, trans: str, *arrays: Any) -> Array:
    """Each `vmap` puts an axis in front of all three arrays, of length 1 where it maps nothing."""
    values, indices, B = map(np.asarray, arrays)
    matrices = np.broadcast_shapes(values.shape[:-1], indices.shape[:-2])
    batch, (order, width) = np.broadcast_shapes(matrices, B.shape[:-2]), B.shape[-2:]
    count, entries = int(np.prod(matrices)), values.shape[-1]
    values = np.broadcast_to(values, (*matrices, entries)).reshape(count, entries)
    indices = np.broadcast_to(indices, (*matrices, entries, 2)).reshape(count, entries, 2)
    owners = np.broadcast_to(np.arange(count).reshape(matrices), batch).ravel()
    sides = np.broadcast_to(B, (*batch, order, width)).reshape(len(owners), order, width)
    X = np.empty(sides.shape, B.dtype)
    for number, solver in enumerate(_solvers(settings, order, values, indices)):
        # The right-hand sides of one matrix go together, as columns.
        own = np.flatnonzero(owners == number)
        solved = solver.solve(np.hstack(list(sides[own])), trans=trans).x
        X[own] = solved.reshape(order, len(own), width).swapaxes(0, 1)
    return X.reshape(*batch, order, width)


def _solvers(settings: _Settings, order: int, values: Array, indices: Array) -> list[Solver]:
    key = settings, order, os.getenv(ENVIRONMENT)
    with _lock:
        for each in _kept:
            pairs = (each.values, values), (each.indices, indices)
            if each.settings == key and all(np.array_equal(*pair) for pair in pairs):
                return each.solvers
    matrices = (_matrix(order, *pair) for pair in zip(values, indices, strict=True))
    solvers = [Solver(A, settings.options) for A in matrices]
    with _lock:
        _kept.append(_SetUp(key, values.copy(), indices.copy(), solvers))
    return solvers


def _matrix(order: int, values: Array, indices: Array) -> sparse.csr_array:
    rows, columns = indices.T
    inside = (rows < order) & (columns < order)
    entries = as_scalars(values, "A")[inside], (rows[inside], columns[inside])
    return sparse.coo_array(entries, (order, order)).tocsr()
