"""Problems named by a word: a file, or a gallery problem such as poisson3d:100."""

import inspect
import os
import sys
from typing import Any

import numpy as np
from scipy.linalg import norm

from krylith.core.arrays import Array
from krylith.core.errors import InputError
from krylith.core.suggest import did_you_mean
from krylith.mat import gallery
from krylith.mat.gallery.shapes import GRIDS
from krylith.mat.gallery.stencil import Rows
from krylith.mat.io import hypre, plain_text
from krylith.mat.io.contents import Contents, vectors
from krylith.mat.io.reading import load, missing
from krylith.mat.io.request import Request

SEED = 1
RANDOM_ORIGIN = f"A x for a random solution x (seed {SEED})"


def _resolve(word: str) -> tuple[str, str | None] | None:
    """The file and the name within it; None for a gallery problem. A file goes first."""
    path, _, name = word.rpartition(":")
    stem = word.partition(":")[0].lower()
    if word == "-" or os.path.isfile(os.path.expanduser(word)):
        return word, None
    if stem in gallery.__all__:
        return None
    if os.path.exists(word):
        return word, None
    if name and os.path.isfile(os.path.expanduser(path)):
        return path, name
    if stem.isidentifier():
        error = missing(word)
        error.args = (
            f"There is no file or gallery problem {word}.{did_you_mean(stem, gallery.__all__)} "
            f"The gallery has {', '.join(gallery.__all__)}.",
        )
        raise error
    raise missing(word)


def require_problem(word: str) -> None:
    """Refuse a word that names nothing, without loading what it names."""
    _resolve(word)


def load_problem(word: str, square: bool = True) -> Contents:
    """What a file holds (FILE, FILE:NAME, or - for standard input), or a gallery matrix.

    Where it must be `square`, a table of three to five columns may be a list of entries.
    """
    found = _resolve(word)
    if found is None:
        return Contents(_from_gallery(word), "gallery")
    path, name = found
    return load(sys.stdin.buffer if word == "-" else path, Request(name, square=square))


def gallery_grids(word: str) -> tuple[list[tuple[int, ...]], int] | None:
    """The grids and the order of a gallery problem, if the word names one that has grids."""
    name = word.partition(":")[0].lower()
    if _resolve(word) is not None or name not in GRIDS:
        return None
    order = gallery_rows(word, range(0)).shape[1]
    return GRIDS[name](_arguments(word)["m"]), order


def gallery_rows(word: str, rows: Rows) -> Any:
    return _from_gallery(word, rows=rows)


def _signature(name: str) -> inspect.Signature:
    """`rows` serves the processes of a distributed solve, and no string can give it."""
    parameters = inspect.signature(getattr(gallery, name)).parameters.values()
    return inspect.Signature([each for each in parameters if each.name != "rows"])


def gallery_usage(name: str) -> str:
    """The word for a gallery problem, with every argument and its default."""
    parameters = _signature(name).parameters.values()
    listed = (p.name if p.default is p.empty else f"{p.name}={p.default}" for p in parameters)
    return f"{name}:{','.join(listed)}"


def _arguments(word: str) -> dict[str, Any]:
    name, _, listed = word.lower().partition(":")
    pairs = [text.rpartition("=") for text in listed.split(",") if listed]
    given = _signature(name).bind(
        *(_argument(value) for key, _, value in pairs if not key),
        **{key.strip(): _argument(value) for key, _, value in pairs if key},
    )
    given.apply_defaults()
    return given.arguments


def _from_gallery(word: str, **part: Rows) -> Any:
    name = word.lower().partition(":")[0]
    try:
        return getattr(gallery, name)(**_arguments(word), **part)
    except InputError as error:
        error.locate(word)
        raise
    except (TypeError, ValueError):
        usage = gallery_usage(name)
        raise InputError(f"{word}: the arguments, with their defaults, are {usage}.") from None


def _argument(text: str) -> Any:
    if text in ("true", "false"):
        return text == "true"
    value = float(text)
    return int(value) if value.is_integer() else value


def vectors_in(path: str, order: int) -> tuple[Array, str]:
    """The right-hand sides in a file, and where they came from."""
    given = load_problem(path, square=False)
    if given.format == plain_text.TITLE and len(given.matrix) != order and path != "-":
        given = load_problem(f"{path}:hypre") if hypre.could_be_vector(given.matrix) else given
    b = vectors(given.matrix if given.rhs is None else given.rhs)
    return (b[0] if b.shape == (1, order) else b), f"read from {path}"


def right_hand_side(problem: Contents, path: str | None = None) -> tuple[Array, str]:
    """b, and where it came from: this path, the problem's own file, or a random solution."""
    A = problem.matrix
    if len(getattr(A, "shape", ())) != 2:
        raise InputError(
            f"A must be a matrix, but has shape {np.shape(A)}. The matrix comes first."
        )
    if path is not None:
        return vectors_in(path, A.shape[0])
    if problem.rhs is not None:
        return problem.rhs, "the file's own right-hand side"
    solution = np.random.default_rng(SEED).standard_normal(A.shape[1])
    with np.errstate(all="ignore"):
        b = A @ solution
    if not np.isfinite(b).all():
        from krylith.mat.canonical import canonical

        canonical(A)  # The fault is A's, and this names its place.
    return b, RANDOM_ORIGIN


def solver_input(problem: Contents) -> Any:
    """The elements where the file has them, for the solvers that use them; else the matrix."""
    if not problem.elements or problem.elements[0][1] is None:
        return problem.matrix
    indices, matrices = zip(*problem.elements, strict=True)
    return {"elements": list(matrices), "indices": list(indices), "size": problem.matrix.shape[0]}


def relative_residual(result: Any, b: Array) -> float:
    """The true residual norm over that of b; of several columns, the largest."""
    pairs = zip(result.columns, b.T, strict=True) if b.ndim == 2 else [(result, b)]
    # Unlike NumPy's, this norm does not overflow or underflow.
    return max((each.residual_norm / (norm(column) or 1) for each, column in pairs), default=0.0)
