from libc.stdint cimport uint16_t

from krylith.core.block cimport Block
from krylith.core.indices cimport Index


ctypedef fused index:
    uint16_t
    int

# The groups of one segment. A shape is the length of a slice, or minus that of a single row.
ctypedef struct Groups:
    const Index* shapes
    Py_ssize_t count
    const void* rows
    Py_ssize_t row_count
    const void* columns
    const void* values
    Py_ssize_t entry_count
    bint narrow     # rows and columns take 16 bits
    bint single     # values are in float32


# For each vector z of the block, subtract from each row its entries times z. For the
# ADJOINT, do the conjugate transpose of that, from the last group to the first.
cdef void solve_groups(const Groups* groups, Block Z, int form) noexcept nogil
