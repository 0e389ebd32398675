# An octet is eight doubles in registers: one register of AVX-512, or two short vectors.
# A mask has a bit for each of the eight lanes. Complex lanes take two octets, of their real
# and of their imaginary parts.
from krylith.core.indices cimport Index
from krylith.core.scalars cimport scalar

cdef enum:
    WIDTH = 8
    TILE = 64       # eight octets in memory
    ALL = 255       # the mask of all lanes


cdef extern from "krylith/pc/multilevel/octets.h" nogil:
    ctypedef struct Whole "krylith_whole":
        pass
    ctypedef struct Halves "krylith_halves":
        pass

    # Eight packed lanes. The low byte of `packing` is their mask, and the rest is where they lie.
    ctypedef struct Row "krylith_row":
        Index index
        unsigned packing

    # with_octets(kernel[Whole], kernel[Halves], a, b) calls the one that suits the processor as
    # kernel(NULL, a, b), under the rules of `vectorized` in core/simd.pxd. The type of that
    # first argument, called `form`, is all that matters of it.
    void with_octets "krylith_with_octets"(...) noexcept

    # In these, o, a, b, c and d point to octets of one form, and `at` to doubles.
    void fill "krylith_octet_fill"(...) noexcept                # (o, number)
    void fill_from "krylith_octet_fill_from"(...) noexcept      # (o, a, lane)
    void get "krylith_octet_get"(...) noexcept                  # (o, at)
    void put "krylith_octet_put"(...) noexcept                  # (o, at)
    void add "krylith_octet_add"(...) noexcept                  # (o, a)
    void product "krylith_octet_product"(...) noexcept          # (o, a, b): o = a b
    void add_product "krylith_octet_add_product"(...) noexcept
    void subtract_product "krylith_octet_subtract_product"(...) noexcept
    unsigned above "krylith_octet_above"(...) noexcept          # (a, b): the mask of a > b
    void keep "krylith_octet_keep"(...) noexcept                # (o, mask): zero in the others
    void sums "krylith_octet_sums"(...) noexcept                # (a, b, c, d, at): of each one
    # (o, at, mask): the lanes of the mask lie side by side in memory, and the others are zero.
    # All of at[0] to at[7] may be read, or written.
    void pack "krylith_octet_pack"(...) noexcept
    void unpack "krylith_octet_unpack"(...) noexcept
    void unpack_single "krylith_octet_unpack_single"(...) noexcept
    # (form, tile, rows, slots, step): tile[8 c + r] = rows[slots[r] step + c]
    void transpose "krylith_octet_transpose"(...) noexcept
    # (form, found, rows, count, mask): copy and count the Rows that have a lane of the mask.
    # Seven more may be read, and written.
    Py_ssize_t meeting "krylith_octet_meeting"(...) noexcept

    int lowest_bit "__builtin_ctzll"(unsigned long long bits) noexcept
    int bit_count "__builtin_popcount"(unsigned bits) noexcept


cdef extern from * nogil:
    """
    static const int krylith_in_turn[8] = {0, 1, 2, 3, 4, 5, 6, 7};
    """
    # The slots of a tile's own rows.
    const Index* IN_TURN "krylith_in_turn"


ctypedef fused octet:
    Whole
    Halves


cdef inline void wipe(octet* form, double* tiles, Py_ssize_t count) noexcept nogil:
    cdef octet zero
    cdef Py_ssize_t k
    fill(&zero, 0.0)
    # Four at a time, or the compiler would make a slow string instruction of it.
    for k in range(2 * count):
        put(&zero, tiles + 32 * k)
        put(&zero, tiles + 32 * k + 8)
        put(&zero, tiles + 32 * k + 16)
        put(&zero, tiles + 32 * k + 24)


# The rest are for eight scalars of the type of `kind`: one octet, or two. In memory the second
# lies `step` doubles after the first.


cdef inline void get_parts(
    octet* o, const double* at, Py_ssize_t step, const scalar* kind
) noexcept nogil:
    get(o, at)
    if scalar is not double:
        get(o + 1, at + step)


cdef inline void put_parts(
    octet* o, double* at, Py_ssize_t step, const scalar* kind
) noexcept nogil:
    put(o, at)
    if scalar is not double:
        put(o + 1, at + step)


# o *= a
cdef inline void multiply_parts(octet* o, octet* a, const scalar* kind) noexcept nogil:
    cdef octet real
    product(&real, o, a)
    if scalar is not double:
        subtract_product(&real, o + 1, a + 1)
        product(o + 1, o + 1, a)
        add_product(o + 1, o, a + 1)
    o[0] = real


# o -= a b
cdef inline void subtract_parts(octet* o, octet* a, octet* b, const scalar* kind) noexcept nogil:
    subtract_product(o, a, b)
    if scalar is not double:
        add_product(o, a + 1, b + 1)
        subtract_product(o + 1, a, b + 1)
        subtract_product(o + 1, a + 1, b)


# o -= a times the number whose imaginary part, if any, lies `step` doubles after its real part
cdef inline void subtract_times(
    octet* o, octet* a, const double* number, Py_ssize_t step, const scalar* kind
) noexcept nogil:
    cdef octet[2] spread
    fill(&spread[0], number[0])
    if scalar is not double:
        fill(&spread[1], number[step])
    subtract_parts(o, a, &spread[0], kind)
