"""How threads share the fronts of a factorization, and the panels of its solves."""

from typing import NamedTuple

import numpy as np

from krylith.core.arrays import Array
from krylith.core.tasks import TaskTree
from krylith.pc.direct.supernodes import Supernodes

#: The entries of a factor that make one more thread worth waking for a solve.
ENTRIES_PER_THREAD = 300_000


class Schedule(NamedTuple):
    threads: int
    tasks: TaskTree | None
    #: Whether a front's parent may fall to another thread.
    handed_over: Array
    #: The scalars that one thread's stacks need.
    stack: int
    #: For `Panels.share_out`, or None.
    segments: Array | None

    @classmethod
    def of(cls, tree: Supernodes, threads: int, pivoting: bool, symmetric: bool) -> "Schedule":
        tasks, handed_over = None, np.zeros(tree.count, np.int8)
        if threads > 1:
            tasks = TaskTree(tree.parents, tree.costs(), threads, serial_trunk=True)
            firsts, ends, _ = np.array(tasks.plan).T
            handed_over[:] = tree.parents >= np.repeat(ends, ends - firsts)
        stack = tree.stack_peak(pivoting, pivoting and symmetric, handed_over)
        parts = min(threads, tree.entries // ENTRIES_PER_THREAD)
        segments = _segments(tree, parts) if parts > 1 else None
        return cls(threads, tasks, handed_over, stack + pivoting * stack // 8, segments)


def _segments(tree: Supernodes, parts: int) -> Array:
    """Cut subtrees off the trunk, and give each, the heaviest first, to the part with least."""
    costs = tree.costs(solving=True)
    plan = TaskTree(tree.parents, costs, 2 * parts, serial_trunk=True).plan
    trunk = {first for first, _, in_trunk in plan if in_trunk} | {-1}
    ends = [(end, in_trunk) for _, end, in_trunk in plan if tree.parents[end - 1] in trunk]
    segments = np.zeros((len(ends), 3), int)
    segments[:, 1:] = ends
    segments[1:, 0], segments[:, 2] = segments[:-1, 1], -segments[:, 2]
    weights, loads = np.add.reduceat(costs, segments[:, 0]), np.zeros(parts)
    for k in np.argsort(-weights, kind="stable"):
        if segments[k, 2] == 0:
            segments[k, 2] = part = loads.argmin()
            loads[part] += weights[k]
    return segments
