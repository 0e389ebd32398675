from krylith.core.block cimport Block
from krylith.core.indices cimport Index
from krylith.pc.multilevel.octets cimport WIDTH

# A strip of lines.pxd, as the solves read it: only its eliminated lines, and no places.
ctypedef struct Head:
    Index first, width              # its lines
    Index rows                      # past the diagonal block, a multiple of four; or the entries
    unsigned char[WIDTH] block      # the masks of the rows in the diagonal block

# A run of strips. The values of each are those of its block, and then of its other rows.
# Where the rows hold too few entries to repay their unpacking, the strips are flat: they have
# no block and no masks, and for each entry WIDTH times its index plus its lane.
ctypedef struct Run:
    Head* heads
    Index* indices
    unsigned char* masks
    void* values
    Py_ssize_t head_count, row_count, value_count

# One pass over a factor, as `descend` of strips.pxd, or with `reciprocals` as `ascend`.
ctypedef struct Sweep:
    Block X
    const void* reciprocals
    bint single, is_flat, conjugates
