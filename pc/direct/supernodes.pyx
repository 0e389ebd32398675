"""The symbolic phase: columns are merged into supernodes, and their rows are found."""

cimport cython

from krylith.core.signals cimport poll_signals
from krylith.core.vector cimport double_data, int_data, long_data, typed_data

import numpy as np

from krylith.core.arrays import INDEX, OFFSET

cdef enum:
    # The squares that wait for one front may be this many times its size, or fit in the cache.
    GATHERED = 4
    CACHED = 65536

ctypedef struct Shape:
    Index parent, width, below

# A supernode while its rows are found: their end, its next ancestor with columns, its last row.
ctypedef struct Climber:
    Index* end
    Index parent, last


cdef inline bint _worth_merging(double zeros, double height, double shared) noexcept nogil:
    # In nanoseconds, roughly. Each zero is stored, solved with and multiplied; a separate
    # front has an overhead, and hands its parent a triangle of order `shared`.
    return zeros * (5 + height / 16) <= 100 + 0.5 * shared * shared


cdef inline double _cost(double width, double below) noexcept nogil:
    cdef double height = width + below
    cdef double operations = width * (below * height + width * width / 3)
    return 100 + 30 * width + height * height / 4 + operations / 64


cdef void _amalgamate(
    Index n, const Index* parents, const Index* counts, Index* tops, Index* widths, double* zeros
) noexcept nogil:
    """Set tops[j] to the last column of the supernode that j joins.

    Ashcraft and Grimes, The influence of relaxed supernode partitions on the multifrontal
    method, ACM TOMS 15 (1989).
    """
    cdef Index j, child, fullest
    for j in range(n):
        tops[j], widths[j], zeros[j] = j, 1, 0
    # Until the end, tops[j] of a waiting child is its elder sibling, and of a parent its
    # latest child.
    for j in range(n):
        child = fullest = tops[j]
        while child != j:
            if counts[child] > counts[fullest]:
                fullest = child
            child = tops[child]
        child = tops[j]
        if fullest != j:
            _merge(fullest, j, counts, widths, zeros)
        while child != j:
            if child != fullest:
                _merge(child, j, counts, widths, zeros)
            child = tops[child]
        if parents[j] >= 0:
            tops[j], tops[parents[j]] = tops[parents[j]], j
    for j in range(n - 1, -1, -1):
        tops[j] = j if widths[j] else tops[parents[j]]


cdef inline void _merge(
    Index child, Index j, const Index* counts, Index* widths, double* zeros
) noexcept nogil:
    """Join the child's supernode to j's, if that pays, and mark it by a width of 0."""
    cdef Index shared = counts[child] - 1, height = counts[j] + widths[j] - 1
    cdef double added = <double>widths[child] * (height - shared)
    cdef double total = zeros[j] + zeros[child] + added
    if added == 0 or _worth_merging(total, height + widths[child], shared):
        widths[j] += widths[child]
        widths[child], zeros[j] = 0, total


cdef object _condense(const Index* parents, const Index* counts, Index* tops, Index n):
    """The parent, width and rows below of each supernode. Each of `tops` becomes its supernode."""
    cdef Index j, s = 0
    for j in range(n):
        s += tops[j] == j
    shapes = np.zeros((s, 3), INDEX)
    cdef Shape* shape = <Shape*>int_data(shapes)
    for j in range(n - 1, -1, -1):
        if tops[j] == j:
            s -= 1
            tops[j] = s
            shape[s] = Shape(tops[parents[j]] if parents[j] >= 0 else -1, 0, counts[j] - 1)
        else:
            tops[j] = tops[tops[j]]
        shape[tops[j]].width += 1
    return shapes


cdef inline double _load_limit(Shape shape) noexcept nogil:
    cdef double height = shape.width + shape.below
    return max(GATHERED * height * height, <double>CACHED)


cdef object _gather(object shapes):
    """Put fronts without pivots between a parent and its children, where those are a crowd.

    The squares of all children wait until their parent's turn. Under a dense border they would
    outweigh the factor many times, so each new front sums a few of them.
    """
    cdef const Shape* shape = <Shape*>int_data(shapes)
    cdef Index s, parent, made = 0, count = len(shapes)
    cdef bint crowded = False
    loads = np.zeros((count, 2))
    cdef double* load = double_data(loads)      # of all children, and of the open group
    for s in range(count):
        if shape[s].parent >= 0:
            load[2 * shape[s].parent] += <double>shape[s].below * shape[s].below
        load[2 * s] = load[2 * s + 1] = load[2 * s] * (load[2 * s] > 2 * _load_limit(shape[s]))
        crowded |= load[2 * s] > 0
    if not crowded:
        return shapes
    # From the root down, and so backwards.
    backwards, numbers = np.empty((2 * <Offset>count, 3), INDEX), np.empty((count, 2), INDEX)
    cdef Shape* new = <Shape*>int_data(backwards)
    cdef Index* number = int_data(numbers)      # of each front, and of its open group
    for s in range(count - 1, -1, -1):
        parent = shape[s].parent
        if parent >= 0 and load[2 * parent]:
            if load[2 * parent + 1] >= _load_limit(shape[parent]):
                new[made] = Shape(number[2 * parent], 0, shape[parent].width + shape[parent].below)
                number[2 * parent + 1], load[2 * parent + 1], made = made, 0, made + 1
            load[2 * parent + 1] += <double>shape[s].below * shape[s].below
        new[made] = Shape(
            number[2 * parent + 1] if parent >= 0 else -1, shape[s].width, shape[s].below
        )
        number[2 * s] = number[2 * s + 1] = made
        made += 1
    for s in range(made):
        new[s].parent = made - 1 - new[s].parent if new[s].parent >= 0 else -1
    return _gather(backwards[:made][::-1].copy())


@cython.final
cdef class Supernodes:
    """From an order that is a postorder of its elimination tree, and its column counts.

    Without `merge`, each column stands alone. `find_rows` completes the structure, once
    the caller has seen that it will fit.
    """

    def __cinit__(self, order, tree, column_counts, bint merge):
        cdef Index j, s, n = len(order)
        cdef const Index* parents = int_data(tree)
        cdef const Index* counts = int_data(column_counts)
        cdef const Index* given = int_data(order)
        self.arrays, self.order = [], np.empty(n, INDEX)
        cdef Index* original = int_data(self.order)
        self.original = original
        self.position, self.owner = self._indices(n), self._indices(n)
        last_columns, padding = np.arange(n, dtype=INDEX), np.empty(n)
        cdef Index* tops = int_data(last_columns)
        cdef double* zeros = double_data(padding)
        if merge:
            with nogil:
                _amalgamate(n, parents, counts, tops, self.owner, zeros)
        shapes = _condense(parents, counts, tops, n)
        gathered = _gather(shapes) if merge else shapes
        self._link(gathered)
        # Each supernode's columns keep their order.
        fronts = np.flatnonzero(gathered[:, 1]).astype(INDEX)
        places = (gathered[:, 1].cumsum(dtype=INDEX) - gathered[:, 1])[fronts]
        cdef const Index* front = int_data(fronts)
        cdef Index* place = int_data(places)
        with nogil:
            for j in range(n):
                s = tops[j]
                original[place[s]], self.position[given[j]] = given[j], place[s]
                self.owner[given[j]], place[s] = front[s], place[s] + 1

    cdef Index* _indices(self, Py_ssize_t size) except NULL:
        array = np.empty(size + 1, INDEX)
        self.arrays.append(array)
        return int_data(array)

    cdef int _link(self, object shapes) except -1:
        cdef const Shape* shape = <Shape*>int_data(shapes)
        cdef Index s, count = len(shapes)
        cdef Offset width, below
        self.count, self.parents, starts = count, shapes[:, 0].copy(), np.empty(count + 1, OFFSET)
        self.arrays.append(starts)
        self.parent, self.starts = int_data(self.parents), long_data(starts)
        self.first, self.depth = self._indices(count), self._indices(count)
        self.child, self.sibling = self._indices(count), self._indices(count)
        self.first[0] = self.starts[0] = 0
        for s in range(count - 1, -1, -1):
            self.child[s] = -1
            self.depth[s] = self.depth[self.parent[s]] + 1 if self.parent[s] >= 0 else 0
        for s in range(count):
            width, below = shape[s].width, shape[s].below
            self.first[s + 1], self.starts[s + 1] = self.first[s] + width, self.starts[s] + below
            if self.parent[s] >= 0:
                self.sibling[s], self.child[self.parent[s]] = self.child[self.parent[s]], s
            self.entries += width * (width + 1) // 2 + width * below
            self.cost += _cost(width, below)
        self.row_count = self.starts[count]
        return 0

    def costs(self, bint solving=False):
        """The time of each front, or of a solve with its panel, in nanoseconds or so."""
        costs = np.empty(self.count)
        cdef double* cost = double_data(costs)
        cdef double width, below
        cdef Index s
        for s in range(self.count):
            width, below = self.first[s + 1] - self.first[s], self.starts[s + 1] - self.starts[s]
            if solving:
                cost[s] = 30 + below + width * (below + width / 2) / 2
            else:
                cost[s] = _cost(width, below)
        return costs

    def stack_peak(self, bint mated, bint square_mate, handed_over):
        """The most scalars on the stacks, if nothing is delayed and some squares go elsewhere.

        A panel may have a mate, and that may cover the panel's top square too.
        """
        cdef const char* elsewhere = <const char*>typed_data(handed_over, handed_over.dtype)
        cdef Offset width, below, panel, waiting = 0, peak = 0
        cdef Index s, child
        for s in range(self.count):
            width, below = self.first[s + 1] - self.first[s], self.starts[s + 1] - self.starts[s]
            panel = (width * (1 + square_mate) + below * (1 + mated) + 3) * width + below + 8
            waiting += 0 if elsewhere[s] or not below else below * below + 8
            peak, child = max(peak, waiting + panel), self.child[s]
            while child >= 0:
                below = self.starts[child + 1] - self.starts[child]
                waiting -= 0 if elsewhere[child] else below * below + 8
                child = self.sibling[child]
        return peak

    def find_rows(self, graph):
        cdef const Index* starts = int_data(graph.indptr)
        cdef const Index* neighbours = int_data(graph.indices)
        with nogil:
            self.fill_rows(starts, neighbours)

    cdef int fill_rows(self, const Index* starts, const Index* neighbours) except -1 nogil:
        """Row i of the factor reaches the supernodes on the paths from its entries in A to i."""
        cdef Climber* climber = _make_room(self)
        cdef Index i, k, s, own, parent
        for s in range(self.count - 1, -1, -1):
            parent = self.parent[s]
            if parent >= 0 and self.first[parent] == self.first[parent + 1]:
                parent = climber[parent].parent
            climber[s] = Climber(self.rows + self.starts[s], parent, -1)
        for i in range(self.first[self.count]):
            if i % 1024 == 0:
                poll_signals()
            fetch_rows(starts, neighbours, self.original + i, self.first[self.count] - i)
            own = self.owner[self.original[i]]
            climber[own].last = i
            for k in range(starts[self.original[i]], starts[self.original[i] + 1]):
                s = min(self.owner[neighbours[k]], own)
                while climber[s].last != i:
                    climber[s].end[0] = climber[s].last = i
                    climber[s].end += 1
                    s = climber[s].parent
        for s in range(self.count - 1, -1, -1):
            if self.first[s] == self.first[s + 1]:
                _inherit_rows(self, s)
        return 0


cdef Climber* _make_room(Supernodes tree) except NULL with gil:
    tree.rows = tree._indices(tree.row_count)
    return <Climber*>tree._indices(tree.count * sizeof(Climber) // sizeof(Index))


cdef void _inherit_rows(Supernodes tree, Index s) noexcept nogil:
    """A front without pivots has all the rows of its parent."""
    cdef Index k, parent = tree.parent[s], width = tree.first[parent + 1] - tree.first[parent]
    cdef Index* rows = tree.rows + tree.starts[s]
    for k in range(width):
        rows[k] = tree.first[parent] + k
    for k in range(width, tree.starts[s + 1] - tree.starts[s]):
        rows[k] = tree.rows[tree.starts[parent] + k - width]
