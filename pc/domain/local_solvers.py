"""One inner solver for each block, set up on threads."""

from collections.abc import Callable, Sequence
from contextlib import nullcontext
from typing import TypeVar

from krylith.core.arrays import Array
from krylith.core.options import Options
from krylith.core.tasks import map_tasks
from krylith.core.threads import thread_count
from krylith.core.working import Working
from krylith.mat.csr import CSR
from krylith.mat.kernels.selection import block_of
from krylith.mat.nullspace import pinned, supported_on
from krylith.pc.composition.blame import Blame
from krylith.pc.composition.index_sets import IndexSets
from krylith.pc.composition.inner import renewed
from krylith.pc.solver_base import SolverBase

T = TypeVar("T")

# The set-up of a smaller block is mostly Python, which threads would only queue for.
_LEAST_BLOCK_ENTRIES = 2000
_LEAST_ENTRIES = 32768


def local_solvers(
    stack: CSR,
    sets: IndexSets,
    options: Options,
    blame: Blame,
    previous: Sequence[SolverBase] = (),
    null_basis: Array | None = None,
    systems: CSR | None = None,
) -> list[SolverBase]:
    """Solvers for the blocks of `stack`, one for each set. The `previous` ones are updated.

    A block that holds the whole of a vector in `null_basis` is singular, and is pinned.
    Where `stack` is only for the preconditioners, the methods take the blocks of `systems`.
    """

    def set_up(k: int) -> SolverBase:
        first, end, null = *sets.starts[k : k + 2], supported_on(null_basis, sets[k])
        P = pinned(block_of(stack, first, end), null)
        A = P if systems is None else pinned(block_of(systems, first, end), null)
        return renewed(previous[k] if previous else None, A, options, None if A is P else P)

    return for_each_block(set_up, len(sets), stack.nnz, blame)


def for_each_block(task: Callable[[int], T], count: int, entries: int, blame: Blame) -> list[T]:
    """task(k) for each block. Of several exceptions, that of the lowest block is raised."""
    shared = count > 1 and entries >= max(_LEAST_ENTRIES, _LEAST_BLOCK_ENTRIES * count)

    def blamed(k: int) -> T:
        with blame.on(k), Working(1) if shared else nullcontext():
            return task(k)

    return map_tasks(blamed, count, thread_count() if shared else 1)
