"""From a panel to a strip: the elimination among its own lines, with the dropping and the caps."""

cimport cython
from libc.math cimport INFINITY
from libc.string cimport memcpy, memset

from krylith.core.scalars cimport cdouble, scalar
from krylith.core.vector cimport double_data
from krylith.mat.kernels.sorting cimport sort_indices
from krylith.pc.multilevel.lines cimport LAST, Strip, require_packable
from krylith.pc.multilevel.octets cimport (
    ALL,
    IN_TURN,
    TILE,
    WIDTH,
    Halves,
    Row,
    Whole,
    above,
    add_product,
    bit_count,
    fill,
    get,
    get_parts,
    keep,
    lowest_bit,
    multiply_parts,
    octet,
    pack,
    product,
    put,
    put_parts,
    subtract_times,
    transpose,
    with_octets,
)
from krylith.pc.multilevel.panel cimport WASTE

import numpy as np

ctypedef unsigned long long Bits

# Positive doubles are ordered as their bits are, and those grow with their logarithm.
ctypedef union Number:
    double value
    long long bits

# What a cap keeps of a line: the squares above `high`, and the first `room` others above `low`.
ctypedef struct Cut:
    double low, high
    Py_ssize_t room


cdef inline void _square(octet* sizes, octet* lanes, const scalar* kind) noexcept nogil:
    product(sizes, lanes, lanes)
    if scalar is not double:
        add_product(sizes, lanes + 1, lanes + 1)


cdef inline Py_ssize_t _sift(
    octet* form, Panel* panel, unsigned closed, const double* floors, Index* found,
    const scalar* kind,
) noexcept nogil:
    """List the indices of the open rows in which a lane's square passes its floor."""
    cdef const double* row = panel.values
    cdef octet floor, sizes
    cdef octet[2] lanes
    cdef Py_ssize_t first, k, count = 0
    cdef Bits passing, unwanted = closed | 1 << WASTE
    get(&floor, floors)
    for first in range(0, panel.count, 64):
        passing = 0
        for k in range(min(64, panel.count - first)):
            get_parts(&lanes[0], row, WIDTH, kind)
            _square(&sizes, &lanes[0], kind)
            passing |= <Bits>(above(&sizes, &floor) != 0) << k
            row += WIDTH * sizeof(scalar) // 8
        passing, unwanted = passing & ~unwanted, 0
        while passing:
            found[count] = panel.indices[first + lowest_bit(passing)]
            count, passing = count + 1, passing & (passing - 1)
    return count


cdef inline void _take_tiles(
    octet* form, Panel* panel, Crop* crop, Py_ssize_t count, const scalar* kind
) noexcept nogil:
    cdef Py_ssize_t t, k, parts = sizeof(scalar) // 8
    cdef Index[WIDTH] slots
    for k in range(WIDTH):
        crop.indices[k], crop.indices[WIDTH + count + k] = panel.begin + k, panel.source.size
    memset(panel.values + WASTE * WIDTH * parts, 0, WIDTH * sizeof(scalar))
    crop.tile_count = (count + 2 * WIDTH - 1) // WIDTH
    for t in range(crop.tile_count):
        for k in range(WIDTH):
            slots[k] = panel.slots[crop.indices[t * WIDTH + k]] if t else k
        for k in range(parts):
            transpose(
                form, crop.tiles[0] + (t * parts + k) * TILE, panel.values + k * WIDTH, slots,
                WIDTH * parts,
            )


cdef inline void _subtract_line(
    octet* piece, const double* tile, Py_ssize_t j, const scalar* factors
) noexcept nogil:
    cdef octet[2] line
    get_parts(&line[0], tile + j * WIDTH, TILE, factors)
    subtract_times(piece, &line[0], <const double*>(factors + j * WIDTH), 1, factors)


cdef inline void _subtract_lines(
    octet* piece, const double* tile, Py_ssize_t count, const scalar* factors
) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(count):
        _subtract_line(piece, tile, j, factors)


cdef inline void _finish_line(
    octet* form, Crop* crop, const Corner* corner, unsigned closed, Py_ssize_t c,
    const scalar* kept,
) noexcept nogil:
    """Eliminate the earlier lanes from lane c, and find the squares of its entries."""
    cdef const scalar* minor = <const scalar*>corner.minor + c
    cdef unsigned rows = closed & (ALL - 1) << c
    cdef octet[2] piece
    cdef octet sizes
    cdef double* tile = crop.tiles[0]
    cdef double* squares = crop.sizes
    cdef Py_ssize_t t, apart = crop.tiles[1] - tile if corner.keeps_dropped else 0
    for t in range(crop.tile_count):
        get_parts(&piece[0], tile + c * WIDTH, TILE, kept)
        _subtract_lines(&piece[0], tile, c, kept + c)
        if apart:
            _subtract_lines(&piece[0], tile, c, minor)
            _subtract_lines(&piece[0], tile + apart, c, kept + c)
            put_parts(&piece[0], tile + apart + c * WIDTH, TILE, kept)
        put_parts(&piece[0], tile + c * WIDTH, TILE, kept)
        _square(&sizes, &piece[0], kept)
        keep(&sizes, rows)
        put(&sizes, squares + t * WIDTH)
        rows, tile = ALL, tile + TILE * sizeof(scalar) // 8


cdef inline Py_ssize_t _count_above(octet* form, const Crop* crop, double floor) noexcept nogil:
    cdef octet sizes, floors
    cdef Py_ssize_t t, count = 0
    fill(&floors, floor)
    for t in range(crop.tile_count):
        get(&sizes, crop.sizes + t * WIDTH)
        count += bit_count(above(&sizes, &floors))
    return count


cdef inline Cut _cut(octet* form, Crop* crop, double floor, Py_ssize_t cap) noexcept nogil:
    """Gallop from the last threshold, and bisect, until the sizes left in doubt are as one."""
    if crop.tile_count * WIDTH <= cap or _count_above(form, crop, floor) <= cap:
        return Cut(floor, floor, 0)
    cdef Number low, high, probe
    cdef long long stride = 1LL << 52
    cdef Py_ssize_t count, room = cap
    low.value, high.value, probe.value = floor, INFINITY, max(crop.threshold, floor)
    while high.bits - low.bits > 1LL << 50:
        count = _count_above(form, crop, probe.value)
        if count == cap:
            low, high, room = probe, probe, 0
        elif count > cap:
            low, stride = probe, min(2 * stride, (high.bits - probe.bits) >> 1)
            probe.bits += stride
        else:
            high, stride, room = probe, min(2 * stride, (probe.bits - low.bits) >> 1), cap - count
            probe.bits -= stride
    crop.capped, crop.threshold = crop.capped + 1, low.value
    return Cut(low.value, high.value, room)


cdef inline void _drop(
    octet* form, Crop* crop, Cut cut, Py_ssize_t c, bint is_minor, const scalar* kind
) noexcept nogil:
    """Leave in lane c only the entries that pass the cut, and in `sizes` only the others."""
    cdef double* line = crop.tiles[is_minor] + c * WIDTH
    cdef Bits* masks = crop.masks[is_minor]
    cdef octet sizes, lanes, low, high
    cdef unsigned mask, doubtful
    cdef double* squares = crop.sizes
    cdef Py_ssize_t t, _
    fill(&low, cut.low)
    fill(&high, cut.high)
    for t in range(crop.tile_count):
        get(&sizes, squares + t * WIDTH)
        mask = above(&sizes, &high)
        doubtful = above(&sizes, &low) & ~mask if cut.room else 0
        while doubtful and cut.room:
            mask, doubtful = mask | doubtful & -doubtful, doubtful & (doubtful - 1)
            cut.room -= 1
        masks[t] |= <Bits>mask << 8 * c
        keep(&sizes, ~mask)
        put(&sizes, squares + t * WIDTH)
        for _ in range(sizeof(scalar) // 8):
            get(&lanes, line)
            keep(&lanes, mask)
            put(&lanes, line)
            line += TILE


cdef inline Bits _transposed(Bits square) noexcept nogil:
    """Eight rows of eight bits: exchange the corners of the 2 x 2, 4 x 4 and 8 x 8 blocks."""
    cdef Bits moved = (square ^ square >> 7) & 0x00AA00AA00AA00AAULL
    square ^= moved ^ moved << 7
    moved = (square ^ square >> 14) & 0x0000CCCC0000CCCCULL
    square ^= moved ^ moved << 14
    moved = (square ^ square >> 28) & 0x00000000F0F0F0F0ULL
    return square ^ moved ^ moved << 28


cdef inline void _pack_strip(
    octet* form, Panel* panel, Crop* crop, const double* reciprocals, bint is_minor,
    const scalar* kind,
) noexcept nogil:
    cdef Strip* strip = panel.factors[is_minor].strips + panel.begin // WIDTH
    cdef double* values = crop.free
    cdef Row* rows = panel.rows
    cdef double[2 * TILE] tile
    cdef octet[2] lanes, scale
    cdef Py_ssize_t t, r, used = 0, count = 0, parts = sizeof(scalar) // 8
    cdef unsigned mask
    cdef Bits masks
    get_parts(&scale[0], reciprocals, WIDTH, kind)
    for t in range(crop.tile_count):
        for r in range(parts):
            transpose(
                form, tile + r * TILE, crop.tiles[is_minor] + (t * parts + r) * TILE, IN_TURN, WIDTH
            )
        masks = _transposed(crop.masks[is_minor][t])
        for r in range(WIDTH):
            mask, masks = masks & ALL, masks >> 8
            rows[count] = Row(crop.indices[t * WIDTH + r], used << 8 | mask)
            get_parts(&lanes[0], tile + r * WIDTH, TILE, kind)
            multiply_parts(&lanes[0], &scale[0], kind)
            pack(&lanes[0], values + used, mask)
            if scalar is not double:
                pack(&lanes[1], values + used + bit_count(mask), mask)
            count, used = count + (mask != 0), used + parts * bit_count(mask)
        if t == 0:
            strip.active = strip.upcoming = count
    rows[count] = Row(LAST, 0)
    while rows[strip.upcoming].index - panel.begin < WIDTH:
        strip.upcoming += 1
    strip.values, strip.rows = values, <Row*>(values + used)
    strip.end, strip.entries, crop.free = count, used // parts, values + used + count + 1
    memcpy(strip.rows, rows, (count + 1) * sizeof(Row))


cdef void _store(
    octet* form, Panel* panel, Crop* crop, const Step* step, const Corner* corner,
    const scalar* kept,
) noexcept nogil:
    cdef Index* found = crop.indices + WIDTH
    cdef Py_ssize_t c, k, count = _sift(form, panel, step.closed, corner.minor_floors, found, kept)
    cdef double floor
    sort_indices(found, count)
    _take_tiles(form, panel, crop, count, kept)
    for k in range(1 + corner.keeps_dropped):
        memset(crop.masks[k], 0, crop.tile_count * sizeof(Bits))
    for c in range(WIDTH):
        # A line that is deferred has infinite floors, and so comes out empty.
        _finish_line(form, crop, corner, step.closed, c, kept)
        for k in range(1 + corner.keeps_dropped):
            floor = corner.minor_floors[c] if k else corner.floors[c]
            count = <Py_ssize_t>crop.caps[min(step.begin + c, panel.source.size - 1)] << k
            _drop(form, crop, _cut(form, crop, floor, count), c, k, kept)
    for k in range(1 + corner.keeps_dropped):
        _pack_strip(form, panel, crop, step.reciprocals, k, kept)


cdef int _add_block(Harvest self, Py_ssize_t least) except -1 with gil:
    self.blocks.append(block := np.empty(max(least, self.block_size)))
    self.crop.free = double_data(block)
    self.end = self.crop.free + <Py_ssize_t>len(block)
    return 0


@cython.final
cdef class Harvest:
    """The strips go into arrays of `block_size`, listed in `blocks`."""

    def __init__(self, list blocks, Py_ssize_t block_size):
        self.blocks, self.block_size, self.workspace = blocks, block_size, Buffer(np.float64, 4096)

    cdef int store(
        self, Panel* panel, const Step* step, const Corner* corner, const Index* caps
    ) except -1 nogil:
        cdef Crop* crop = &self.crop
        cdef Py_ssize_t k, kinds = 1 + panel.keeps_dropped
        cdef Py_ssize_t rows = (panel.count + 3 * WIDTH) & -WIDTH
        cdef Py_ssize_t values = rows * WIDTH << panel.is_complex, room = kinds * (rows + values)
        if not crop.free or self.end - crop.free < room:
            _add_block(self, room)
        self.workspace.reserve(room + 2 * rows + WIDTH, 0)
        crop.sizes = <double*>(<char*>self.workspace.data + -<size_t>self.workspace.data % 64)
        crop.indices, crop.caps = <Index*>(crop.sizes + rows), caps
        for k in range(kinds):
            crop.tiles[k] = crop.sizes + 2 * rows + k * (rows + values)
            crop.masks[k] = <Bits*>(crop.tiles[k] + values)
        cdef const void* kept = &corner.kept[0]
        if panel.is_complex:
            with_octets(
                _store[Whole, cdouble], _store[Halves, cdouble], panel, crop, step, corner, kept
            )
        else:
            with_octets(
                _store[Whole, double], _store[Halves, double], panel, crop, step, corner, kept
            )
        for k in range(kinds):
            require_packable(panel.factors[k].strips + step.begin // WIDTH, panel.is_complex)
        crop.entries += panel.factors[0].strips[step.begin // WIDTH].entries
        return 0
