"""The caller's matrix in the format that the options choose."""

from typing import Any

from krylith.core.errors import InputError
from krylith.core.options import Options
from krylith.mat.base import Mat
from krylith.mat.canonical import is_elements, is_operator

DEFAULT_FORMAT = "auto"


def build_matrix(source: Any, options: Options, default: str = DEFAULT_FORMAT) -> Mat:
    """A Mat that the caller built keeps its format, unless the options name another."""
    if isinstance(source, Mat) and source.space is None:
        raise InputError("This Mat holds no matrix yet. Build it with krylith.matrix.")
    chosen = options.chosen("mat")
    if isinstance(source, Mat) and source.options is not None:
        if chosen in (None, source.name) or (chosen == DEFAULT_FORMAT and not source.has_entries):
            if default == DEFAULT_FORMAT and source.name == "mpi":
                from krylith.mat.mpi.matrix import spread

                if known := spread(source):
                    known.choose_format()
            return _with_null_space(source, options)
    elif chosen in (None, DEFAULT_FORMAT):
        if is_operator(source):
            return options.instantiate("mat", "shell").adopt(source)
        if is_elements(source):
            return options.instantiate("mat", "elemental").adopt(source)
    return options.create("mat", default).adopt(source)


def _with_null_space(A: Mat, options: Options) -> Mat:
    """A itself, or where the options declare a null space, a stand-in that carries it."""
    if not options.mentions("mat_nullspace"):
        return A
    from krylith.mat.standin import StandIn

    stand_in = StandIn(A)
    stand_in.nullspace = options.instantiate("mat", "csr").nullspace
    return stand_in


def build_companion(source: Any, A: Mat) -> Mat:
    """The matrix P from which the preconditioner for A is built; A itself if there is none."""
    if source is None or source is A:
        return A
    try:
        P = source if isinstance(source, Mat) else build_matrix(source, Options({}), "csr")
    except InputError as error:
        error.locate("P")
        raise
    if P.shape != A.shape:
        raise InputError(f"P has shape {P.shape}; it must have that of A, {A.shape}.")
    if P.space.reducer is not A.space.reducer and A.space.reducer.ranks + P.space.reducer.ranks > 2:
        raise InputError("P must be spread over the same ranks as A: use krylith.distributed.")
    if P.is_complex and not A.is_complex:
        raise InputError("P is complex and A is real. Convert A with A.astype(complex).")
    if A.is_complex and not P.is_complex:
        P = _on_complex(P)
    if P.has_entries and (basis := A.null_basis()) is not None:
        from krylith.mat.nullspace import annihilates
        from krylith.mat.standin import StandIn

        if annihilates(P.to_csr(), basis):
            P = StandIn(P)
            P.nullspace = basis
    return P


def _on_complex(P: Mat) -> Mat:
    from krylith.mat.standin import StandIn
    from krylith.mat.structure import with_values

    if P.has_entries:
        return with_values(P.to_csr(), P.to_csr().data.astype(complex))
    if P.space.reducer.ranks > 1:
        raise InputError("P is real and A is complex. Convert P's rows with astype(complex).")
    return StandIn(P, on_complex=True)


def require_square(A: Mat) -> None:
    if A.rows != A.columns:
        raise InputError(
            f"A must be square, but is {A.rows} x {A.columns}. "
            "For a least-squares problem, use scipy.sparse.linalg.lsmr."
        )
