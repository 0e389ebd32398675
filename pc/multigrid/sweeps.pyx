"""The sweeps of Gauss-Seidel, fused with the residual, for vectors and for blocks.

A test of `scalar` against `stored` keeps the pairs that cannot occur from being compiled.
"""

from cython.parallel cimport prange

from krylith.core.scalars cimport cdouble, scalar
from krylith.core.simd cimport prefetch, vectorized
from krylith.core.threads cimport threads_for

# The tasks. Each reads `source`, and writes x and r.
cdef enum:
    FORWARD
    BACKWARD
    # r loses the product of the crossing entries with `source`.
    CROSS


cdef inline scalar _gather(
    scalar total, const stored* v, const Index* c, Py_ssize_t count, int group, const scalar* x
) noexcept nogil:
    """`total` less a row's product with x."""
    cdef Py_ssize_t k = 0
    cdef scalar term
    if (scalar is double and stored is not cdouble) or (scalar is cdouble and stored is cdouble):
        while k < count:
            term = v[k] * x[c[k]]
            if group > 1:
                term = term + v[k + 1] * x[c[k + 1]]
            if group > 2:
                term = term + (v[k + 2] * x[c[k + 2]] + v[k + 3] * x[c[k + 3]])
            total = total - term
            k += group
    return total


cdef inline void _scatter(
    scalar value, const stored* v, const Index* c, Py_ssize_t count, int group, scalar* r, int step
) noexcept nogil:
    """Take a column times `value` from r, and ask for the entries `step` further on."""
    cdef Py_ssize_t k = 0
    if (scalar is double and stored is not cdouble) or (scalar is cdouble and stored is cdouble):
        while k < count:
            prefetch(v + k + step)
            prefetch(c + k + step)
            r[c[k]] = r[c[k]] - v[k] * value
            if group > 1:
                r[c[k + 1]] = r[c[k + 1]] - v[k + 1] * value
            if group > 2:
                r[c[k + 2]] = r[c[k + 2]] - v[k + 2] * value
                r[c[k + 3]] = r[c[k + 3]] - v[k + 3] * value
            k += group


cdef inline void _forward(
    Split* split, const stored* reciprocals, Share share, int group,
    const scalar* b, scalar* x, scalar* r,
) noexcept nogil:
    cdef const Index* starts = split.starts
    cdef const Index* columns = split.columns
    cdef const stored* lower = <const stored*>split.lower.far
    cdef const stored* upper = <const stored*>split.upper.far
    cdef const stored* left = <const stored*>split.lower.near
    cdef const stored* above = <const stored*>split.upper.near
    cdef Py_ssize_t i, k, count
    cdef scalar scale, value
    if (scalar is double and stored is not cdouble) or (scalar is cdouble and stored is cdouble):
        value = b[share.first] * reciprocals[share.first]
        x[share.first] = value
        for i in range(share.first + 1, share.end):
            k, count, scale = starts[i], starts[i + 1] - starts[i], reciprocals[i]
            value = (left[i] * scale) * value
            # The two branches are the same, but the first, for stencils, has no loops.
            if group < 4 and count == group:
                value = _gather(b[i], lower + k, columns + k, group, group, x) * scale - value
                _scatter(value, upper + k, columns + k, group, group, r, AHEAD)
            else:
                value = _gather(b[i], lower + k, columns + k, count, group, x) * scale - value
                _scatter(value, upper + k, columns + k, count, group, r, AHEAD)
            x[i] = value
            r[i - 1] = -above[i] * value
        r[share.end - 1] = 0


cdef inline void _backward(
    Split* split, const stored* reciprocals, Share share, int group,
    const scalar* w, scalar* x, scalar* r,
) noexcept nogil:
    # x + w + inverse(D + U) (r - A w) is x + inverse(D + U) (r - L w).
    cdef const Index* starts = split.starts
    cdef const Index* columns = split.columns
    cdef const stored* lower = <const stored*>split.lower.far
    cdef const stored* upper = <const stored*>split.upper.far
    cdef const stored* left = <const stored*>split.lower.near
    cdef const stored* above = <const stored*>split.upper.near
    cdef Py_ssize_t i, k, count
    cdef scalar rest, scale, right = 0, value = 0
    if (scalar is double and stored is not cdouble) or (scalar is cdouble and stored is cdouble):
        for i in range(share.end - 1, share.first, -1):
            k, count, scale = starts[i], starts[i + 1] - starts[i], reciprocals[i]
            rest, value = -left[i] * w[i - 1], (right * scale) * value
            if group < 4 and count == group:
                rest = _gather(rest, lower + k, columns + k, group, group, w)
                value = (rest + r[i]) * scale - value
                _scatter(value, upper + k, columns + k, group, group, r, -AHEAD)
            else:
                rest = _gather(rest, lower + k, columns + k, count, group, w)
                value = (rest + r[i]) * scale - value
                _scatter(value, upper + k, columns + k, count, group, r, -AHEAD)
            x[i] = x[i] + value
            right = above[i]
        i = share.first
        x[i] = x[i] + (r[i] - right * value) * reciprocals[i]


cdef inline void _cross(
    Split* split, const stored* values, Share share, const scalar* x, scalar* r
) noexcept nogil:
    cdef Py_ssize_t cut, i, k
    for cut in range(share.first_cut, share.end_cut):
        i, k = split.cut_rows[cut], split.cuts[cut]
        r[i] = _gather(r[i], values + k, split.others + k, split.cuts[cut + 1] - k, split.group, x)


cdef inline void _on_vectors(
    Split* split, const stored* reciprocals, Share share, int group, int task,
    const scalar* source, scalar* x, scalar* r,
) noexcept nogil:
    if task == FORWARD:
        _forward(split, reciprocals, share, group, source, x, r)
    elif task == BACKWARD:
        _backward(split, reciprocals, share, group, source, x, r)
    else:
        _cross(split, <const stored*>split.lower.crossing, share, source, r)


cdef inline void _in_single(
    Split* split, Share share, int task, const double* source, double* x, double* r
) noexcept nogil:
    # A constant group leaves no test of it in the loops.
    cdef const float* reciprocals = <const float*>split.reciprocals
    if split.group == 1:
        _on_vectors(split, reciprocals, share, 1, task, source, x, r)
    elif split.group == 2:
        _on_vectors(split, reciprocals, share, 2, task, source, x, r)
    else:
        _on_vectors(split, reciprocals, share, 4, task, source, x, r)


cdef inline void _subtract(scalar* y, stored weight, const scalar* x, int count) noexcept nogil:
    cdef scalar result[8]
    cdef int c
    if (scalar is double and stored is not cdouble) or (scalar is cdouble and stored is cdouble):
        # All loads come before the stores, which lets each become one instruction.
        for c in range(count):
            result[c] = y[c] - weight * x[c]
        for c in range(count):
            y[c] = result[c]


cdef inline void _on_columns(
    Split* split, const stored* reciprocals, Share share, int task, int count, Py_ssize_t width,
    const scalar* source, scalar* x, scalar* r,
) noexcept nogil:
    """The task for `count` neighbouring vectors, at most 8, of blocks of this width."""
    cdef const stored* lower = <const stored*>split.lower.far
    cdef const stored* upper = <const stored*>split.upper.far
    cdef const scalar* known = x if task == FORWARD else source
    cdef const scalar* given = source if task == FORWARD else r
    cdef const Index* columns = split.columns
    cdef Py_ssize_t step, i, k
    cdef scalar value[8]
    cdef int c
    if (scalar is double and stored is not cdouble) or (scalar is cdouble and stored is cdouble):
        if task == CROSS:
            lower = <const stored*>split.lower.crossing
            for step in range(share.first_cut, share.end_cut):
                i = split.cut_rows[step]
                for k in range(split.cuts[step], split.cuts[step + 1]):
                    _subtract(r + i * width, lower[k], source + split.others[k] * width, count)
            return
        for step in range(share.end - share.first):
            i = share.first + step if task == FORWARD else share.end - 1 - step
            for c in range(count):
                value[c] = given[i * width + c]
            for k in range(split.starts[i], split.starts[i + 1]):
                _subtract(&value[0], lower[k], known + columns[k] * width, count)
            if i > share.first:
                _subtract(&value[0], (<stored*>split.lower.near)[i], known + (i - 1) * width, count)
            for c in range(count):
                value[c] = value[c] * reciprocals[i]
            for c in range(count):
                x[i * width + c] = value[c] if task == FORWARD else x[i * width + c] + value[c]
            for c in range(count):
                r[i * width + c] = 0
            if i > share.first:
                _subtract(r + (i - 1) * width, (<stored*>split.upper.near)[i], &value[0], count)
            for k in range(split.starts[i], split.starts[i + 1]):
                _subtract(r + columns[k] * width, upper[k], &value[0], count)


cdef inline void _on_blocks(
    Split* split, const stored* reciprocals, Share share, int task, Py_ssize_t width,
    const scalar* source, scalar* x, scalar* r,
) noexcept nogil:
    cdef Py_ssize_t k = 0
    while k < width:
        if scalar is double and k + 8 <= width:
            _on_columns(split, reciprocals, share, task, 8, width, source + k, x + k, r + k)
            k += 8
        elif scalar is double and k + 3 == width:
            _on_columns(split, reciprocals, share, task, 3, width, source + k, x + k, r + k)
            k += 3
        elif k + 2 <= width:
            _on_columns(split, reciprocals, share, task, 2, width, source + k, x + k, r + k)
            k += 2
        else:
            _on_columns(split, reciprocals, share, task, 1, width, source + k, x + k, r + k)
            k += 1


cdef inline void _on_real_blocks(
    Split* split, bint single, Share share, int task, Py_ssize_t width,
    const double* source, double* x, double* r,
) noexcept nogil:
    if single:
        _on_blocks(split, <const float*>split.reciprocals, share, task, width, source, x, r)
    else:
        _on_blocks(split, <const double*>split.reciprocals, share, task, width, source, x, r)


cdef class Sweeps(Smoother):
    """Forward before the correction, and backward after it."""

    cdef void run(self, Share share, int task, bint transposed, Block* blocks) noexcept nogil:
        cdef Split oriented = self.split
        cdef Split* split = &oriented
        cdef void* reciprocals = split.reciprocals
        cdef double* source = <double*>blocks[0].data
        cdef double* x = <double*>blocks[1].data
        cdef double* r = <double*>blocks[2].data
        cdef Py_ssize_t width = blocks[0].width
        cdef bint single = self.single
        if transposed:
            split.lower, split.upper = self.split.upper, self.split.lower
        if self.is_complex and width > 1:
            _on_blocks(
                split, <cdouble*>reciprocals, share, task, width,
                <cdouble*>source, <cdouble*>x, <cdouble*>r,
            )
        elif self.is_complex:
            _on_vectors(
                split, <cdouble*>reciprocals, share, split.group, task,
                <cdouble*>source, <cdouble*>x, <cdouble*>r,
            )
        elif width > 1:
            vectorized(_on_real_blocks, split, single, share, task, width, source, x, r)
        elif single:
            vectorized(_in_single, split, share, task, source, x, r)
        else:
            _on_vectors(split, <double*>reciprocals, share, split.group, task, source, x, r)

    cdef int before(self, Block b, Block x, Block r, bint transposed) except -1 nogil:
        cdef int part, threads = max(1, min(self.parts, threads_for(self.work)))
        cdef Block[3] sweep = [b, x, r]
        cdef Block[3] cross = [x, x, r]
        if self.parts == 1:
            self.run(self.shares[0], FORWARD, transposed, sweep)
            self.run(self.shares[0], CROSS, transposed, cross)
            return 0
        for part in prange(self.parts, num_threads=threads, schedule="static"):
            self.run(self.shares[part], FORWARD, transposed, sweep)
        for part in prange(self.parts, num_threads=threads, schedule="static"):
            self.run(self.shares[part], CROSS, transposed, cross)
        return 0

    cdef int after(self, Block x, Block r, Block w, bint transposed) except -1 nogil:
        cdef int part, threads = max(1, min(self.parts, threads_for(self.work)))
        cdef Block[3] blocks = [w, x, r]
        if self.parts == 1:
            self.run(self.shares[0], CROSS, transposed, blocks)
            self.run(self.shares[0], BACKWARD, transposed, blocks)
            return 0
        for part in prange(self.parts, num_threads=threads, schedule="static"):
            self.run(self.shares[part], CROSS, transposed, blocks)
            self.run(self.shares[part], BACKWARD, transposed, blocks)
        return 0
