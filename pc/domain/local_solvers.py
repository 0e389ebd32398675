"""One inner solver for each block, set up on threads."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from krylith.core.arrays import Array
from krylith.core.options import Options
from krylith.core.threads import thread_count
from krylith.core.working import Working
from krylith.mat.csr import CSR
from krylith.mat.nullspace import pinned, supported_on
from krylith.pc.build import build_inner
from krylith.pc.composition.blame import Blame
from krylith.pc.composition.index_sets import IndexSets
from krylith.pc.domain.extraction import block_of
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
) -> list[SolverBase]:
    """Solvers for the blocks of `stack`, one for each set. The `previous` ones are updated.

    A block that holds the whole of a vector in `null_basis` is singular, and is pinned.
    """

    def set_up(k: int) -> SolverBase:
        block = block_of(stack, sets.starts[k], sets.starts[k + 1])
        block = pinned(block, supported_on(null_basis, sets[k]))
        if not previous:
            return build_inner(block, options)
        previous[k].rebind(block)
        return previous[k]

    return for_each_block(set_up, len(sets), stack.nnz, blame)


def for_each_block(task: Callable[[int], T], count: int, entries: int, blame: Blame) -> list[T]:
    """task(k) for each block. Of several exceptions, that of the lowest block is raised."""

    def blamed(k: int) -> T:
        try:
            return task(k)
        except Exception as error:
            blame(error, k)
            raise

    def on_one_thread(k: int) -> T:
        with Working(1):
            return blamed(k)

    workers = min(thread_count(), count)
    if workers < 2 or entries < max(_LEAST_ENTRIES, _LEAST_BLOCK_ENTRIES * count):
        return [blamed(k) for k in range(count)]
    pool, interrupted = ThreadPoolExecutor(workers, "krylith"), False
    try:
        return list(pool.map(on_one_thread, range(count)))
    except KeyboardInterrupt:
        # Signals reach only this thread. The running blocks finish unobserved.
        interrupted = True
        raise
    finally:
        pool.shutdown(wait=not interrupted, cancel_futures=True)
