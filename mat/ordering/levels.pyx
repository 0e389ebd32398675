"""Level structures from the ends of a pseudo-diameter, and the numberings built on them.

Every function takes a graph whose neighbours are sorted by degree, so that a plain
breadth-first search numbers as Cuthill and McKee do, and `roots`: the vertices to number, by
degree. The others are passed over.

N. E. Gibbs, W. G. Poole and P. K. Stockmeyer, An algorithm for reducing the bandwidth and
profile of a sparse matrix, SIAM J. Numer. Anal. 13 (1976).
"""

cimport cython
from libc.stdlib cimport qsort
from libc.string cimport memcpy, memset

from krylith.core.indices cimport Index
from krylith.core.signals cimport poll_signals
from krylith.core.vector cimport int_data

import numpy as np

from krylith.core.arrays import INDEX

cdef enum:
    UNSEEN = -1
    PASSED_OVER = -2
    CANDIDATES = 3          # vertices of the last level to try, each of another degree
    POLL_MASK = 4095

# A breadth-first search of one component.
ctypedef struct Search:
    Index* queue
    Index* level_ends
    Index size, depth, width
    long long profile       # of the reversed numbering

ctypedef struct Piece:
    Index size
    Index start


cdef int _larger_first(const void* left, const void* right) noexcept nogil:
    cdef Piece a = (<const Piece*>left)[0], b = (<const Piece*>right)[0]
    return b.size - a.size if a.size != b.size else a.start - b.start


@cython.final
cdef class _Searcher:
    cdef const Index* starts
    cdef const Index* neighbours
    cdef Index* position
    cdef Search near, far, trial
    cdef const Index* roots
    cdef Index next_root, root_count
    cdef object workspace

    def __cinit__(self, graph, roots):
        self.starts, self.neighbours = int_data(graph.indptr), int_data(graph.indices)
        self.roots, self.root_count = int_data(roots), len(roots)
        self.workspace = rows = np.empty((7, graph.size), INDEX)
        rows[0] = PASSED_OVER
        rows[0, roots] = UNSEEN
        self.position = int_data(rows[0])
        self.near.queue, self.near.level_ends = int_data(rows[1]), int_data(rows[2])
        self.far.queue, self.far.level_ends = int_data(rows[3]), int_data(rows[4])
        self.trial.queue, self.trial.level_ends = int_data(rows[5]), int_data(rows[6])

    cdef inline int degree(self, Index v) noexcept nogil:
        return self.starts[v + 1] - self.starts[v]

    cdef int search(self, Search* s, Index root) except -1 nogil:
        cdef const Index* starts = self.starts
        cdef const Index* neighbours = self.neighbours
        cdef Index* position = self.position
        cdef Index* queue = s.queue
        cdef Index at, k, u, last, end, head = 0, tail = 1
        cdef long long profile = 0
        queue[0], position[root], s.depth, s.width = root, 0, 0, 0
        while head < tail:
            end = tail
            for at in range(head, end):
                if at & POLL_MASK == POLL_MASK:
                    poll_signals()
                last = at
                for k in range(starts[queue[at]], starts[queue[at] + 1]):
                    u = neighbours[k]
                    if position[u] == UNSEEN:
                        queue[tail], position[u] = u, tail
                        tail += 1
                    last = max(last, position[u])
                profile += last - at
            s.level_ends[s.depth], s.width = end, max(s.width, end - head)
            s.depth += 1
            head = end
        s.size, s.profile = tail, profile
        self.mark(s, UNSEEN)
        return 0

    cdef void mark(self, const Search* s, Index state) noexcept nogil:
        cdef Index at
        for at in range(s.size):
            self.position[s.queue[at]] = state

    cdef int next_candidate(self, Index above) noexcept nogil:
        """The vertex in the last level from the near end with the least degree above a bound."""
        cdef Index at, v, best = UNSEEN
        cdef Index first = self.near.level_ends[self.near.depth - 2] if self.near.depth > 1 else 0
        for at in range(first, self.near.size):
            v = self.near.queue[at]
            if self.degree(v) > above and (best == UNSEEN or self.degree(v) < self.degree(best)):
                best = v
        return best

    cdef int find_ends(self, Index root) except -1 nogil:
        """Leave in `near` and `far` two equally deep searches, one from the other's last level."""
        cdef Index v, tried = 0, degree = -1
        self.search(&self.near, root)
        while tried < CANDIDATES:
            v = self.next_candidate(degree)
            if v == UNSEEN:
                break
            self.search(&self.trial, v)
            if self.trial.depth > self.near.depth:
                self.near, self.trial = self.trial, self.near
                tried, degree = 0, -1
                continue
            if tried == 0 or self.trial.width < self.far.width:
                self.far, self.trial = self.trial, self.far
            tried, degree = tried + 1, self.degree(v)
        self.mark(&self.near, PASSED_OVER)
        return 0

    cdef int next_component(self) except -1 nogil:
        """Find the ends of a component that has not had its turn; False if none is left."""
        while self.next_root < self.root_count:
            if self.next_root % 256 == 0:
                poll_signals()
            self.next_root += 1
            if self.position[self.roots[self.next_root - 1]] == UNSEEN:
                self.find_ends(self.roots[self.next_root - 1])
                return True
        return False

    cdef int find_pieces(self, Index* first, Index* second, Piece* pieces) except -1 nogil:
        """List in trial.queue the connected pieces of vertices whose two levels differ."""
        cdef Index* queue = self.trial.queue
        cdef Index at, k, v, u, head = 0, tail = 0, count = 0
        for at in range(self.near.size):
            v = self.near.queue[at]
            if first[v] != second[v]:
                self.position[v] = UNSEEN
        for at in range(self.near.size):
            v = self.near.queue[at]
            if self.position[v] != UNSEEN:
                continue
            queue[tail], self.position[v], pieces[count].start = v, PASSED_OVER, tail
            tail += 1
            while head < tail:
                if head & POLL_MASK == POLL_MASK:
                    poll_signals()
                for k in range(self.starts[queue[head]], self.starts[queue[head] + 1]):
                    u = self.neighbours[k]
                    if self.position[u] == UNSEEN:
                        queue[tail], self.position[u] = u, PASSED_OVER
                        tail += 1
                head += 1
            pieces[count].size = tail - pieces[count].start
            count += 1
        qsort(pieces, count, sizeof(Piece), _larger_first)
        return count

    cdef int combine(self, Index* level, Index* other, Piece* pieces) except -1 nogil:
        """Give each piece its levels from the end that leaves the narrower structure."""
        cdef Index* widths = self.trial.level_ends
        cdef const Index* members
        cdef const Index* chosen
        cdef Index at, k, v, size, margin
        _write_levels(&self.near, level, False)
        _write_levels(&self.far, other, True)
        memset(widths, 0, self.near.depth * sizeof(Index))
        for at in range(self.near.size):
            v = self.near.queue[at]
            widths[level[v]] += level[v] == other[v]
        for at in range(self.find_pieces(level, other, pieces)):
            members, size = self.trial.queue + pieces[at].start, pieces[at].size
            margin = _widest(widths, other, members, size) - _widest(widths, level, members, size)
            if margin == 0:
                margin = self.far.width - self.near.width
            chosen = level if margin >= 0 else other
            for k in range(size):
                level[members[k]] = chosen[members[k]]
                widths[level[members[k]]] += 1
        return 0


cdef void _write_levels(const Search* s, Index* level, bint backward) noexcept nogil:
    cdef Index at, depth = 0
    for at in range(s.size):
        depth += at == s.level_ends[depth]
        level[s.queue[at]] = s.depth - 1 - depth if backward else depth


cdef Index _widest(
    Index* widths, const Index* level, const Index* members, Index size
) noexcept nogil:
    """The width of the widest level that these vertices would join."""
    cdef Index k, widest = 0
    for k in range(size):
        widths[level[members[k]]] += 1
        widest = max(widest, widths[level[members[k]]])
    for k in range(size):
        widths[level[members[k]]] -= 1
    return widest


def cuthill_mckee(graph, roots):
    """Each component from the end that gives the smaller profile once reversed."""
    cdef _Searcher searcher = _Searcher(graph, roots)
    order = np.empty_like(roots)
    cdef Index* out = int_data(order)
    cdef Search* best
    with nogil:
        while searcher.next_component():
            best = &searcher.far if searcher.far.profile < searcher.near.profile else &searcher.near
            memcpy(out, best.queue, best.size * sizeof(Index))
            out += best.size
    return order


def narrow_levels(graph, roots):
    """The level of each vertex, or -1; the components take their levels one after another."""
    cdef _Searcher searcher = _Searcher(graph, roots)
    levels, workspace = np.full(graph.size, -1, INDEX), np.empty(3 * graph.size, INDEX)
    cdef Index* level = int_data(levels)
    cdef Index* other = int_data(workspace)
    cdef Index k, offset = 0, n = graph.size
    with nogil:
        while searcher.next_component():
            if searcher.degree(searcher.far.queue[0]) < searcher.degree(searcher.near.queue[0]):
                searcher.near, searcher.far = searcher.far, searcher.near
            searcher.combine(level, other, <Piece*>(other + n))
            for k in range(searcher.near.size):
                level[searcher.near.queue[k]] += offset
            offset += searcher.near.depth
    return levels


def number_levels(graph, roots, levels):
    """Number level by level: the neighbours of what is numbered, else the next of `roots`.

    Here `roots` is sorted by level, and within a level by degree.
    """
    order, waiting = np.empty_like(roots), levels.copy()
    cdef const Index* starts = int_data(graph.indptr)
    cdef const Index* neighbours = int_data(graph.indices)
    cdef const Index* root = int_data(roots)
    cdef const Index* level = int_data(levels)
    cdef Index* waits_for = int_data(waiting)
    cdef Index* out = int_data(order)
    cdef Index at, k, u, current = 0, begun = 0, head = 0, tail = 0, count = len(roots)
    with nogil:
        for at in range(count):
            if level[root[at]] != current:
                current, head, begun = level[root[at]], begun, tail
            while head < tail or waits_for[root[at]] == current:
                if head == tail:
                    out[tail], waits_for[root[at]] = root[at], PASSED_OVER
                    tail += 1
                if head & POLL_MASK == POLL_MASK:
                    poll_signals()
                for k in range(starts[out[head]], starts[out[head] + 1]):
                    u = neighbours[k]
                    if waits_for[u] == current:
                        out[tail], waits_for[u] = u, PASSED_OVER
                        tail += 1
                head += 1
    return order
