from krylith.core.indices cimport Index
from krylith.pc.multilevel.octets cimport TILE, WIDTH

ctypedef struct Rules:
    double drop             # an entry goes when its size times the weight is at most this
    double weight           # 0: the running estimate
    double minor_drop       # under this, a dropped entry is forgotten by the T version too
    double kappa
    double least_pivot
    double shift
    bint must_eliminate     # defer nothing, and replace a pivot that is too small
    bint hermitian
    double most_negative    # give up after more negative pivots

# What the diagonal block tells one side. The squares are WIDTH x WIDTH scalars, a row to a line.
ctypedef struct Corner:
    double[2 * TILE] block
    double[2 * TILE] kept               # the entries in the block of the lines across this side
    double[2 * TILE] minor              # those that they dropped, in the T version
    double[2 * WIDTH] growth            # the partial sums of a substitution with this factor
    double[WIDTH] floors, minor_floors  # the squares at which this side drops
    double* solution                    # of that substitution, for each line
    bint keeps_dropped

ctypedef struct Step:
    Rules rules
    Index begin
    Index candidates        # the indices from here on are deferred from the start
    bint is_complex
    double* pivots          # these and the solutions have, for each panel, an octet of each part
    double[2 * WIDTH] reciprocals   # of the panel's pivots: the real parts, then the imaginary
    unsigned closed         # the mask of the panel's indices that are eliminated
    Py_ssize_t negative     # the negative pivots so far


# Factor the diagonal block of two panels, which are one for a symmetric matrix.
cdef void factor_corner(
    Step* step, Corner* upper, Corner* lower, const double* upper_rows, const double* lower_rows
) noexcept nogil
