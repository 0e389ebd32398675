"""krylith.distributed, and what the entry points do across ranks. On one process: nothing."""

import sys
import zlib
from contextlib import AbstractContextManager, nullcontext
from typing import TYPE_CHECKING, Any

import numpy as np

from krylith.core.arrays import Array
from krylith.core.errors import InputError, OptionError
from krylith.core.options import Options
from krylith.core.parsing import OptionsLike
from krylith.mat.base import Mat
from krylith.mat.build import DEFAULT_FORMAT, build_companion, build_matrix
from krylith.solving.reporting import finish_setup

if TYPE_CHECKING:
    from krylith.mat.mpi.matrix import Distributed
    from krylith.mat.mpi.team import Team

#: Options with these in their names cause no message, so the ranks may differ in them.
_LOCAL = ("sub_pc", "sub_ksp", "local_", "threads", "progress", "help", "view", "reason", "_file")


def distributed(
    local_rows: Any, comm: Any = None, options: OptionsLike = None, *, prefix: str = ""
) -> "Distributed":
    """A square matrix of which each MPI rank holds some consecutive rows.

    Every rank calls this, and then `solve` or `Solver` with its own part of b. An error on
    one rank is raised on all.

    Parameters
    ----------
    local_rows : SciPy sparse matrix or array, of shape (rows on this rank, n)
        Rank 0 has the first rows, rank 1 the next, and so on. A rank may have none.
    comm : mpi4py communicator, optional
        By default COMM_WORLD.
    options : str, list or dict, optional
        Such as ``"-local_mat ell"``, the format of each rank's diagonal block.
    prefix : str, optional
    """
    from krylith.mat.mpi.team import team_of

    with team_of(comm).together():
        database = Options.read(options, prefix)
        database.defaults = {} if comm is None else {"mat_comm": comm}
        A = _spread_out(local_rows, database)
        finish_setup(database, A, shared=True)
    return A


def _spread_out(source: Any, options: Options) -> "Distributed":
    """-mat with any name but mpi can only mean the local part."""
    chosen = options.chosen("mat")
    if chosen not in (None, "mpi"):
        options = options.nested("", {"local_mat": chosen})
    return options.instantiate("mat", "mpi").adopt(source)


def _spread(A: Any) -> "Distributed | None":
    # Where that module was never loaded there is no such matrix, and no need to load it.
    module = sys.modules.get("krylith.mat.mpi.matrix")
    return module.spread(A) if module else None


def _team(A: Any, options: Options | None = None) -> "Team | None":
    if known := _spread(A):
        return known.team
    if options is None or options.chosen("mat") != "mpi":
        return None
    from krylith.mat.mpi.team import team_of

    return team_of(options.instantiate("mat", "mpi").comm)


def together(A: Any, options: Options | None = None) -> AbstractContextManager[None]:
    """A context whose errors are raised on every rank that shares A, or will under -mat mpi."""
    team = _team(A, options)
    return team.together() if team else nullcontext()


def read_options(A: Any, options: OptionsLike, prefix: str) -> Options:
    with together(A):
        return Options.read(options, prefix)


def matrix_for(source: Any, options: Options, default: str = DEFAULT_FORMAT) -> Mat:
    """`build_matrix`, which for a distributed matrix takes a named format as the local one."""
    if team := _team(source, options):
        _require_same_options(team, options)
    reformats = options.chosen("mat") not in (None, "mpi") or options.mentions("local_mat")
    if reformats and _spread(source):
        return _spread_out(source, options)
    return build_matrix(source, options, default)


def companion_for(source: Any, A: Mat, options: Options) -> Mat:
    """`build_companion`; under -mat mpi, P too comes as this rank's rows."""
    if source is not None and not isinstance(source, Mat) and options.chosen("mat") == "mpi":
        source = _spread_out(source, options)
    return build_companion(source, A)


def _require_same_options(team: "Team", options: Options) -> None:
    """Ranks that ran different solvers would wait for each other for ever."""
    shared = sorted(
        f"-{name} {'' if entry.value is None else entry.value}".strip()
        for name, entry in options.entries.items()
        if isinstance(entry.value, str | int | float | None)
        and not (any(word in name for word in _LOCAL) or name.endswith(("monitor", "short")))
    )
    digests = team.each(zlib.crc32(repr(shared).encode()))
    if digests[team.rank] != digests[0]:
        raise OptionError(
            f"The options differ from those of rank 0; here they are '{' '.join(shared)}'. "
            "Give all ranks the same, in KRYLITH_OPTIONS too."
        )


def require_same_ranks(new: Mat, old: Mat) -> None:
    ours, theirs = old.space.reducer, new.space.reducer
    if ours is not theirs and max(ours.ranks, theirs.ranks) > 1:
        raise InputError("The new matrix is not spread over the same ranks. Make a new Solver.")


def settle(A: Mat) -> None:
    """After a set-up, free what only set-ups need."""
    if known := _spread(A):
        known.economize()


def alike_on_all(A: Mat | None, vectors: Array) -> Array:
    """The vectors, complex if any rank's part of them is."""
    if not (known := _spread(A)):
        return vectors
    from krylith.mat.mpi.matrix import alike

    return alike(known.team, vectors)


def matched(A: Mat, b: Array, x: Array, from_zero: bool) -> tuple[Array, Array]:
    """b and x with one scalar type on all ranks, which must also agree on having an x0."""
    if not (known := _spread(A)):
        return b, x
    from krylith.mat.mpi.matrix import alike

    if from_zero != known.team.each(from_zero)[0]:
        raise InputError("x0 is given on some ranks only. Give it on all, or on none.")
    b = alike(known.team, b, "b")
    return b, np.empty_like(b) if from_zero else x.astype(b.dtype, order="K", copy=False)
