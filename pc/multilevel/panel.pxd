cimport cython

from krylith.core.indices cimport Index
from krylith.mat.csr cimport CSR
from krylith.pc.multilevel.lines cimport Factor, Lines
from krylith.pc.multilevel.octets cimport WIDTH, Row

cdef enum:
    WASTE = WIDTH       # the slot that takes the entries at closed indices


# Line k begins as row order[k] of a scaled matrix, whose column j has the index position[j].
ctypedef struct Source:
    Index size
    const Index* starts
    const Index* columns
    const void* values
    const Index* order
    const Index* position
    const double* row_scale
    const double* column_scale


# WIDTH consecutive lines of a Schur complement, side by side, and sparse in their indices:
#
#   slot  index         lane 0 ... lane 7
#   0..7  begin + slot  the diagonal block
#   8                   the waste
#   9     indices[9]    x  0  0  x  x  0  0  x      in the order of their arrival
#   ...
#
# A complex row has its eight real parts, and then its eight imaginary ones.
ctypedef struct Panel:
    Index begin
    Py_ssize_t count
    Index* indices
    Index* slots        # of each index, or -1
    double* values
    Py_ssize_t zeroed   # the rows from `count` up to here are zero
    Row* rows           # a list to work in
    Source source
    Factor[2] factors   # what the side keeps, and in the T version what it drops
    bint is_complex, keeps_dropped


# What the other side contributes to a panel. Complex vectors come in octets of their parts.
ctypedef struct Across:
    Factor* factors
    const double* pivots
    bint hermitian
    # The product of the kept factor's rows in the panel with `solution` goes to `growth`.
    const double* solution
    void* growth


# U by rows, computed from A, or L by columns, computed from its transpose.
@cython.final
cdef class Side:
    cdef readonly Lines kept
    cdef readonly Lines dropped     # None but in the T version
    cdef readonly CSR matrix
    cdef Source source
    cdef object scales, numbering

    # Set up a panel for one thread. Returns its memory.
    cdef object allocate(self, Panel* panel)


# Compute the panel that begins at `begin`. Returns the updates that it took.
cdef Py_ssize_t form(Panel* panel, Index begin, Across* across) noexcept nogil
# Empty it, and leave those of its own indices out of all later panels that are in the mask.
cdef void clear(Panel* panel, unsigned closed) noexcept nogil
