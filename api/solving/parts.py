"""Formats and orderings on their own."""

from typing import Any

from krylith.core.arrays import Array
from krylith.core.errors import OptionError
from krylith.core.options import Options
from krylith.core.parsing import OptionsLike, is_option_name, split
from krylith.core.working import Working
from krylith.mat.base import Mat
from krylith.mat.build import build_matrix, require_square
from krylith.mat.canonical import canonical
from krylith.solving.reporting import finish_setup


def matrix(A: Any, options: OptionsLike = None, *, prefix: str = "") -> Mat:
    """Convert A to the storage format that ``-mat`` names.

    The arguments are those of `solve`, but A need not be square.

    Returns
    -------
    Mat
        It multiplies by ``@``, and keeps its format when it is passed to a solver.

    Examples
    --------
    >>> E = krylith.matrix([[2, 1], [0, 3]], "-mat csr")
    >>> E @ [1, 1]
    array([3., 3.])
    """
    database = Options.read(options, prefix)
    with Working(None):
        built = build_matrix(A, database)
    finish_setup(database, built, shared=True)
    return built


def ordering(A: Any, method: OptionsLike = "amd") -> Array:
    """The permutation p for which ``A[p][:, p]`` is the reordered matrix.

    `method` is a name such as "amd", or options such as "-ordering amd".

    Examples
    --------
    >>> sorted(krylith.ordering(krylith.gallery.convection2d(2), "rcm").tolist())
    [0, 1, 2, 3]
    """
    if isinstance(method, str):
        words = split(method)
        if not words:
            raise OptionError("Name an ordering, such as 'amd'.")
        method = words if is_option_name(words[0]) else ["-ordering", *words]
    database = Options.read(method, environment=False)
    component = database.create("ordering", "amd")
    with Working(None):
        entries = canonical(A)
        require_square(entries)
        permutation = component.permutation(entries)
    finish_setup(database, component)
    return permutation
