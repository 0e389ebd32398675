# The pattern of each row of the factors, found in time proportional to its size.
#
# A row of L is what the row of A reaches through the rows of U (Gilbert and Peierls 1988), and
# pruning cuts each of those to the part that no later one covers (Eisenstat and Liu 1993).
# Here a column's label is the step for which it was planned.
from krylith.core.indices cimport Index, Offset
from krylith.core.scalars cimport scalar


ctypedef struct Column:
    Offset start        # of the row of U that it is the pivot of
    Index length        # of that row
    Index searched      # how many of its entries a search must follow; less once it is pruned
    Index step          # at which it is the pivot, or is now planned to be
    Index seen          # the last step whose search came by

ctypedef struct Search:
    Column* columns
    Index* pivots       # the column of each step
    Index* reach        # from `top` to the end: the row of L, each entry after those that update it
    Index* cursors      # with the front of `reach`, the stack
    Index* candidates   # the row of U, and its pivot
    Py_ssize_t top, found


cdef inline bint visit(Search* s, Index j, Index step) noexcept nogil:
    """Take note of a column in the pattern, and tell whether a search must go on from it."""
    if s.columns[j].seen == step:
        return False
    s.columns[j].seen = step
    if s.columns[j].step < step:
        return True
    s.candidates[s.found] = j
    s.found += 1
    return False


cdef inline void descend(Search* s, const Index* upper, Index j, Index step) noexcept nogil:
    """Depth first from the eliminated column j."""
    cdef Py_ssize_t depth = 0, cursor = s.columns[j].searched
    cdef Index k
    while True:
        while cursor:
            cursor -= 1
            k = upper[s.columns[j].start + cursor]
            if visit(s, k, step):
                s.reach[depth], s.cursors[depth] = j, cursor
                depth, j, cursor = depth + 1, k, s.columns[k].searched
        s.top -= 1
        s.reach[s.top] = j
        if not depth:
            return
        depth -= 1
        j, cursor = s.reach[depth], s.cursors[depth]


cdef inline void exchange(Search* s, Index step, Index pivot) noexcept nogil:
    """Make this column the step's pivot. The planned one takes its place."""
    cdef Index planned = s.pivots[step], later = s.columns[pivot].step
    s.pivots[step], s.pivots[later] = pivot, planned
    s.columns[pivot].step, s.columns[planned].step = step, later


cdef inline void prune(
    Column* columns, Column* row, Index* labels, scalar* values, Index pivot
) noexcept nogil:
    """If this row of U holds the new pivot, the pivot's row covers its later columns."""
    cdef Py_ssize_t k = 0, kept = 0
    while k < row.length and labels[k] != pivot:
        k += 1
    if k == row.length:
        return
    for k in range(row.length):
        if columns[labels[k]].step <= columns[pivot].step:
            labels[kept], labels[k] = labels[k], labels[kept]
            values[kept], values[k] = values[k], values[kept]
            kept += 1
    row.searched = kept
