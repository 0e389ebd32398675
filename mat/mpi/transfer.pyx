"""The exchange of a halo's values, in both directions."""

cimport cython

from krylith.core.vector cimport int_data

import numpy as np

from krylith.core.arrays import INDEX


cdef inline Py_ssize_t _doubles_in_row(Block block) noexcept nogil:
    return block.width * (1 + block.is_complex)


cdef void pick_rows(Block picked, Block x, const Index* rows) noexcept nogil:
    cdef double* target = <double*>picked.data
    cdef const double* source = <const double*>x.data
    cdef Py_ssize_t i, k, width = _doubles_in_row(x)
    if width == 1:
        for i in range(picked.size):
            target[i] = source[rows[i]]
        return
    for i in range(picked.size):
        for k in range(width):
            target[i * width + k] = source[rows[i] * width + k]


cdef void add_rows(Block y, const Index* rows, double sign, Block terms) noexcept nogil:
    cdef double* target = <double*>y.data
    cdef const double* source = <const double*>terms.data
    cdef Py_ssize_t i, k, width = _doubles_in_row(y)
    if width == 1:
        for i in range(terms.size):
            target[rows[i]] += sign * source[i]
        return
    for i in range(terms.size):
        for k in range(width):
            target[rows[i] * width + k] += sign * source[i * width + k]


cdef int _post(Channel channel, bint sends, Neighbours others, Block buffer) except -1 nogil:
    cdef Py_ssize_t k, size, row = _doubles_in_row(buffer) * sizeof(double)
    for k in range(others.count):
        size = (others.starts[k + 1] - others.starts[k]) * row
        channel.c_post(sends, <char*>buffer.data + others.starts[k] * row, size, others.ranks[k])
    channel.exchanges += sends
    return 0


cdef Neighbours _neighbours(dict sizes, list kept) except *:
    ranks, starts = np.array(list(sizes), INDEX), np.cumsum([0, *sizes.values()]).astype(INDEX)
    kept += [ranks, starts]
    return Neighbours(len(ranks), int_data(ranks), int_data(starts))


cdef int _make_room(Transfer self, Py_ssize_t width) except -1 with gil:
    self._bequeath()
    self.ghosts, self.lent = self.ghost_room.at(0, width), self.lent_room.at(0, width)
    return 0


@cython.final
cdef class Transfer:
    def __init__(self, halo, bint is_complex):
        self.channel, self.arrays = halo.team, [halo.lent]
        taken = {rank: part.stop - part.start for rank, part in halo.sources.items()}
        given = {rank: len(rows) for rank, rows in halo.wanted.items()}
        self.owners = _neighbours(taken, self.arrays)
        self.borrowers = _neighbours(given, self.arrays)
        self.lent_rows = int_data(halo.lent)
        self.ghost_room = Blocks(1, halo.size, is_complex)
        self.lent_room = Blocks(1, len(halo.lent), is_complex)
        _make_room(self, 1)

    def _bequeath(self):
        """After an error, MPI may use the buffers until the team has recovered."""
        if self.lent_room is not None and self.channel.pending:
            self.channel.held.append((self.ghost_room.array, self.lent_room.array))

    def __del__(self):
        self._bequeath()

    cdef int set_width(self, Py_ssize_t width) except -1 nogil:
        if width > self.lent_room.width:
            _make_room(self, width)
        self.ghosts.width = self.lent.width = width
        return 0

    cdef int start(self, Block x) except -1 nogil:
        self.set_width(x.width)
        _post(self.channel, False, self.owners, self.ghosts)
        pick_rows(self.lent, x, self.lent_rows)
        return _post(self.channel, True, self.borrowers, self.lent)

    cdef int finish(self) except -1 nogil:
        return self.channel.c_wait()

    cdef int start_back(self) except -1 nogil:
        _post(self.channel, False, self.borrowers, self.lent)
        return _post(self.channel, True, self.owners, self.ghosts)

    cdef int finish_back(self, Block y) except -1 nogil:
        self.channel.c_wait()
        add_rows(y, self.lent_rows, 1, self.lent)
        return 0
