"""The compiled side of `circuit`: a list of steps, each adding one vector's image to another."""

from cpython.object cimport PyObject

from krylith.core.scalars cimport cdouble, scalar
from krylith.core.space cimport Space
from krylith.core.vector cimport Vec, as_vec, int_data, part_of, typed_data
from krylith.mat.base cimport Mat
from krylith.pc.base cimport Inverse

from collections import namedtuple

import numpy as np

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
    PyObject* space     # of the target


cdef void _select(const Instruction* step, Vec x, Vec y, scalar* target) noexcept nogil:
    cdef const scalar* source = <const scalar*>x.data
    cdef const int* rows = <const int*>step.operand
    cdef double scale = step.scale
    cdef Py_ssize_t i
    if not step.transposed and not step.adds:
        for i in range(y.size):
            target[i] = scale * source[rows[i]]
    elif not step.transposed:
        for i in range(y.size):
            target[i] = target[i] + scale * source[rows[i]]
    else:
        if not step.adds:
            (<Space>step.space).zero(y)
        for i in range(x.size):
            target[rows[i]] = target[rows[i]] + scale * source[i]


cdef int _operate(const Instruction* step, Vec x, Vec y) except -1 nogil:
    if step.kind == MATRIX and step.transposed:
        return (<Mat>step.operand).c_multiply_transpose(x, y)
    if step.kind == MATRIX:
        return (<Mat>step.operand).c_multiply(x, y)
    if step.transposed:
        return (<Inverse>step.operand).c_apply_transpose(x, y)
    return (<Inverse>step.operand).c_apply(x, y)


cdef int _execute(const Instruction* step, Vec x, Vec y, Vec spare) except -1 nogil:
    if step.kind == SELECTION:
        if y.is_complex:
            _select(step, x, y, <cdouble*>y.data)
        else:
            _select(step, x, y, <double*>y.data)
        return 0
    cdef Vec image = x
    if step.kind != IDENTITY:
        image = part_of(spare, 0, y.size) if step.adds else y
        _operate(step, x, image)
    if step.adds:
        (<Space>step.space).axpy(y, step.scale, image)
    elif step.scale != 1 or step.kind == IDENTITY:
        (<Space>step.space).scale(y, step.scale, image)
    return 0


cdef class Circuit(Inverse):
    """Runs steps over vectors of these sizes: the first is the input, the last the output."""

    cdef Instruction* program       # the steps, then those of the transpose
    cdef Vec* vectors
    cdef Vec spare
    cdef int step_count, last

    def __init__(self, steps, sizes, bint is_complex):
        self.size, self.is_complex = sizes[0], is_complex
        self.step_count, self.last = len(steps), len(sizes) - 1
        self.steps, self.spaces = steps, [Space(size, is_complex) for size in sizes]
        self.space = self.spaces[0]
        self.arrays = [np.empty(size, self.dtype) for size in (max(sizes), *sizes[1 : self.last])]
        self.spare = as_vec(self.arrays[0])
        self.vectors = <Vec*>self.allocate(len(sizes) * sizeof(Vec))
        cdef int position
        for position in range(1, self.last):
            self.vectors[position] = as_vec(self.arrays[position])
        self.program = <Instruction*>self.allocate(2 * len(steps) * sizeof(Instruction))
        self.encode(self.program, steps, False)
        self.encode(self.program + self.step_count, reversed(steps), True)

    cdef void* allocate(self, Py_ssize_t size) except? NULL:
        array = np.zeros(size, np.uint8)
        self.arrays.append(array)
        return typed_data(array, array.dtype)

    cdef int encode(self, Instruction* step, steps, bint reverse) except -1:
        written = set()
        for source, target, operator, scale, transposed in steps:
            if reverse:
                source, target = target, source
            step.source, step.target, step.scale = source, target, scale
            step.transposed, step.adds = transposed != reverse, target in written
            written.add(target)
            space = self.spaces[target]
            step.space, step.operand = <PyObject*>space, <void*>operator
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

    cdef int run(self, const Instruction* steps, Vec first, Vec last) except -1 nogil:
        cdef int k
        self.vectors[0], self.vectors[self.last] = first, last
        for k in range(self.step_count):
            _execute(
                steps + k, self.vectors[steps[k].source], self.vectors[steps[k].target], self.spare
            )
        return 0

    cdef int c_apply(self, Vec r, Vec z) except -1 nogil:
        return self.run(self.program, r, z)

    cdef int c_apply_transpose(self, Vec r, Vec z) except -1 nogil:
        return self.run(self.program + self.step_count, z, r)


cdef class CircuitMat(Mat):
    """A square matrix whose product is a circuit."""

    cdef Circuit product

    def __init__(self, Circuit product not None):
        self.product = product
        self.set_layout((product.size, product.size), product.is_complex)

    cdef int c_multiply(self, Vec x, Vec y) except -1 nogil:
        return self.product.c_apply(x, y)

    cdef int c_multiply_transpose(self, Vec x, Vec y) except -1 nogil:
        return self.product.c_apply_transpose(x, y)
