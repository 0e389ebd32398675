"""Crout's incomplete L D U, deferring each row that would make an inverse factor large.

A step forms one panel on each side, factors their diagonal block, and stores their lines as
strips. The parts of division.py do not meet, so each takes its steps on a thread of its own.
"""

cimport cython
from cpython.object cimport PyObject

from krylith.core.indices cimport Index
from krylith.core.signals cimport poll_signals
from krylith.core.tasks cimport run_tasks
from krylith.core.vector cimport double_data, int_data, typed_data
from krylith.pc.multilevel.corner cimport Corner, Rules, Step, factor_corner
from krylith.pc.multilevel.harvest cimport Harvest
from krylith.pc.multilevel.lines cimport enlist, leave
from krylith.pc.multilevel.octets cimport WIDTH
from krylith.pc.multilevel.panel cimport WASTE, Across, Panel, Side, clear, form

import numpy as np

from krylith.pc.multilevel.settings import NegativePivot, OverBudget

#: The doubles in a block of strips, for each expected entry and at most. Pages that are never
#: touched cost nothing, and an allocator that has served one large block keeps that much memory
#: for the next factorization, which then has no page faults. With glibc that holds up to 32 MiB.
_ROOM, _MOST_BLOCK = 24, 4_000_000


cdef int _give_up(bint is_over_budget) except -1 with gil:
    raise OverBudget if is_over_budget else NegativePivot


@cython.final
cdef class _Worker:
    """Eliminates the indices from step.begin to `end`. Side 0 is U, and the last is L."""

    cdef Step step
    cdef Index end
    cdef int sides
    cdef Panel[2] panels
    cdef Corner[2] corners
    cdef Across[2] across
    cdef const Index* caps[2]
    cdef Harvest harvest
    cdef unsigned char* closed
    cdef Py_ssize_t budget
    cdef list memory

    cdef int equip(self, sides, caps, solutions, Py_ssize_t block_size) except -1:
        cdef Side side
        cdef int k, other
        self.sides, self.memory, blocks = len(sides), [], []
        for k, side in enumerate(sides):
            self.memory.append(side.allocate(self.panels + k))
            side.kept.blocks.append(blocks)
            self.caps[k] = int_data(caps[k])
            self.corners[k].keeps_dropped = self.panels[k].keeps_dropped
            self.corners[k].solution = double_data(solutions[k])
        for k in range(self.sides):
            other = self.sides - 1 - k
            self.across[k] = Across(
                &self.panels[other].factors[0], self.step.pivots, self.step.rules.hermitian,
                self.corners[other].solution, &self.corners[other].growth[0],
            )
        self.harvest = Harvest(blocks, block_size)
        return 0

    cdef Py_ssize_t take_step(self) except -1 nogil:
        cdef Step* step = &self.step
        cdef Py_ssize_t k, kind, work = 0, last = self.sides - 1
        for k in range(self.sides):
            work += form(self.panels + k, step.begin, self.across + k)
        factor_corner(
            step, self.corners, self.corners + last, self.panels[0].values, self.panels[last].values
        )
        for k in range(self.sides if step.closed else 0):
            self.harvest.store(self.panels + k, step, self.corners + k, self.caps[k])
        for k in range(self.sides):
            clear(self.panels + k, step.closed)
            for kind in range(1 + self.panels[k].keeps_dropped):
                leave(self.panels[k].factors + kind, step.begin, self.end, step.closed)
                enlist(self.panels[k].factors + kind, step.begin // WIDTH, self.end)
        for k in range(WIDTH):
            self.closed[step.begin + k] = step.closed >> k & 1
        step.begin += WIDTH
        return work

    cdef int run(self) except -1 nogil:
        cdef Py_ssize_t work = 0
        while self.step.begin < min(self.end, self.step.candidates):
            work += self.take_step()
            self.check()
            if work > 100_000:
                work = 0
                poll_signals()
        return 0

    cdef int check(self) except -1 nogil:
        if self.step.negative > self.step.rules.most_negative:
            _give_up(False)
        if self.harvest.crop.entries > self.budget:
            _give_up(True)
        return 0

    cdef void take_over(self, _Worker other) noexcept nogil:
        self.step.negative += other.step.negative
        self.harvest.crop.entries += other.harvest.crop.entries
        self.harvest.crop.capped += other.harvest.crop.capped

    cdef void enter_trunk(self, Index begin, Index end) noexcept nogil:
        cdef Py_ssize_t k, kind, at
        self.step.begin, self.end = begin, end
        for k in range(self.sides):
            for at in range(begin):
                self.panels[k].slots[at] = WASTE if self.closed[at] else -1
            for kind in range(1 + self.panels[k].keeps_dropped):
                for at in range(begin // WIDTH):
                    enlist(self.panels[k].factors + kind, at, end)


cdef int _run(void* workers, Index number, int unused) except -1 nogil:
    return (<_Worker>(<PyObject**>workers)[number]).run()


def eliminate(
    Side U not None, Side L not None, Rules rules, caps, candidates, budget, bounds, expected
):
    """Fill the sides, which are one object for a symmetric matrix, within `caps` for each.

    The indices from `candidates` on are deferred from the start. Part k has those from bounds[k]
    to bounds[k + 1], and the trunk the rest. A side is `expected` to have so many entries.
    Returns the pivots, the same as panels read them, whether each index was eliminated, and how
    many lines a cap has cut.
    """
    cdef Index n = U.source.size, count = max(len(bounds) - 1, 1), trunk = bounds[len(bounds) - 1]
    cdef bint is_complex = U.kept.is_complex
    cdef _Worker worker, first
    sides, padded = [U] if L is U else [U, L], U.kept.strip_count * WIDTH
    parts, closed = np.zeros(padded << is_complex), np.zeros(padded, bool)
    solutions = np.zeros((len(sides), padded << is_complex))
    workers = np.array([_Worker() for _ in range(count)])
    for k, worker in enumerate(workers):
        worker.step.rules, worker.step.candidates, worker.budget = rules, candidates, budget
        worker.step.is_complex, worker.step.pivots = is_complex, double_data(parts)
        worker.step.begin, worker.end = bounds[k], bounds[k + 1] if trunk else 0
        worker.closed = <unsigned char*>typed_data(closed, np.bool_)
        worker.equip(sides, caps, solutions, min(_ROOM * expected // count + 4096, _MOST_BLOCK))
    cdef void* team = typed_data(workers, workers.dtype)
    with nogil:
        run_tasks(_run, team, count, count)
    first = workers[0]
    for worker in workers[1:]:
        first.take_over(worker)
    with nogil:
        first.check()
        first.enter_trunk(trunk, n)
        first.run()
    pivots = parts
    if is_complex:
        pivots = parts.reshape(-1, 2, WIDTH).swapaxes(1, 2).ravel().view(complex)
    return pivots[:n], parts, closed[:n], first.harvest.crop.capped
