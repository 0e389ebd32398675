"""The compiled side of `circuit`: a list of steps, each adding one vector's image to another."""

from krylith.core.block cimport Block, Blocks, flattened
from krylith.core.indices cimport Index, Offset
from krylith.core.space cimport Space
from krylith.core.vector cimport Vec, int_data, long_data, typed_data
from krylith.mat.base cimport Mat
from krylith.pc.base cimport Inverse
from krylith.pc.composition.blockwise cimport BlockInverse, apply_to_block, rows_of, take_block

from collections import namedtuple

import numpy as np

from krylith.core.arrays import OFFSET

#: vectors[target] += scale * operator(vectors[source]), or the same with the transpose.
Step = namedtuple("Step", "source target operator scale transposed")

cdef enum Kind:
    IDENTITY
    MATRIX
    INVERSE
    SELECTION

ctypedef struct Instruction:
    Kind kind
    int source
    int target
    bint transposed
    bint adds           # false for the first step that writes to the target
    double scale
    void* operand


cdef inline void _select(
    const Instruction* step, Block X, Block Y, Py_ssize_t width
) noexcept nogil:
    """For rows of `width` doubles."""
    cdef const double* source = <const double*>X.data
    cdef double* target = <double*>Y.data
    cdef const Index* rows = <const Index*>step.operand
    cdef double scale = step.scale
    cdef Py_ssize_t i, k
    if step.transposed:
        for i in range(X.size):
            for k in range(width):
                target[rows[i] * width + k] += scale * source[i * width + k]
    elif step.adds:
        for i in range(Y.size):
            for k in range(width):
                target[i * width + k] += scale * source[rows[i] * width + k]
    else:
        for i in range(Y.size):
            for k in range(width):
                target[i * width + k] = scale * source[rows[i] * width + k]


cdef int _operate(const Instruction* step, Block X, Block Y) except -1 nogil:
    if step.kind == INVERSE:
        return apply_to_block(<Inverse>step.operand, X, Y, step.transposed)
    if X.width > 1:
        return (<Mat>step.operand).c_multiply_block(X, Y, step.transposed)
    if step.transposed:
        return (<Mat>step.operand).c_multiply_transpose(flattened(X), flattened(Y))
    return (<Mat>step.operand).c_multiply(flattened(X), flattened(Y))


cdef int _execute(
    const Instruction* step, Block X, Block Y, Block spare, Space space
) except -1 nogil:
    if step.kind == SELECTION:
        if step.transposed and not step.adds:
            space.zero(flattened(Y))
        if Y.width == 1 and not Y.is_complex:
            _select(step, X, Y, 1)
        else:
            _select(step, X, Y, Y.width * (1 + Y.is_complex))
        return 0
    cdef Block image = X
    if step.kind != IDENTITY:
        image = rows_of(spare, 0, Y.size) if step.adds else Y
        _operate(step, X, image)
    if step.adds:
        space.axpy(flattened(Y), step.scale, flattened(image))
    elif step.scale != 1 or step.kind == IDENTITY:
        space.scale(flattened(Y), step.scale, flattened(image))
    return 0


cdef class Circuit(BlockInverse):
    """Runs steps over vectors of these sizes: the first is the input, the last the output."""

    cdef Instruction* program       # the steps, then those of the transpose
    cdef Blocks work                # the vectors between those two, end to end, and a spare one
    cdef const Offset* starts       # of each in `work`
    cdef int step_count, last

    def __init__(self, steps, sizes, bint is_complex):
        self.size, self.is_complex = sizes[0], is_complex
        self.step_count, self.last = len(steps), len(sizes) - 1
        self.steps, self.space = steps, Space(self.size, is_complex)
        starts = np.cumsum([0, max(sizes), *sizes[1 : self.last]], dtype=OFFSET)
        self.starts, self.work = long_data(starts), Blocks(1, starts.max(), is_complex)
        program = np.zeros(2 * len(steps) * sizeof(Instruction), np.uint8)
        self.program = <Instruction*>typed_data(program, program.dtype)
        self.kept = starts, program
        self.encode(self.program, steps, False)
        self.encode(self.program + self.step_count, reversed(steps), True)

    cdef int encode(self, Instruction* step, steps, bint reverse) except -1:
        written = set()
        for source, target, operator, scale, transposed in steps:
            if reverse:
                source, target = target, source
            step.source, step.target, step.scale = source, target, scale
            step.transposed, step.adds = transposed != reverse, target in written
            written.add(target)
            step.operand = <void*>operator
            if operator is None:
                step.kind = IDENTITY
            elif isinstance(operator, Mat):
                step.kind = MATRIX
            elif isinstance(operator, Inverse):
                step.kind = INVERSE
            else:
                step.kind, step.operand = SELECTION, int_data(operator)
            step += 1
        return 0

    cdef Block vector(self, int k, Block work, Block first, Block last) noexcept nogil:
        if k == 0 or k == self.last:
            return last if k else first
        return rows_of(work, self.starts[k], self.starts[k + 1] - self.starts[k])

    cdef int c_apply_block(self, Block R, Block Z, bint transposed) except -1 nogil:
        cdef Block work, first = Z if transposed else R, last = R if transposed else Z
        cdef const Instruction* step = self.program + transposed * self.step_count
        cdef int _
        take_block(self.work, R.width, &work)
        for _ in range(self.step_count):
            _execute(
                step,
                self.vector(step.source, work, first, last),
                self.vector(step.target, work, first, last),
                work,
                self.space,
            )
            step += 1
        return 0


cdef class CircuitMat(Mat):
    """A square matrix whose product is a circuit."""

    cdef Circuit product

    def __init__(self, Circuit product not None, reducer):
        self.product = product
        self.set_layout((product.size, product.size), product.is_complex, reducer)

    cdef int c_multiply(self, Vec x, Vec y) except -1 nogil:
        return self.product.c_apply(x, y)

    cdef int c_multiply_transpose(self, Vec x, Vec y) except -1 nogil:
        return self.product.c_apply_transpose(x, y)

    cdef int c_multiply_block(self, Block X, Block Y, bint transposed) except -1 nogil:
        return self.product.c_apply_block(X, Y, transposed)
