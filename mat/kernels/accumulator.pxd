# The sparse accumulator (Gilbert, Moler and Schreiber 1992): a sparse vector that is being summed
# in a dense one. `values` and `seen` are zero but at the `count` places that `indices` lists.
from krylith.core.indices cimport Index
from krylith.core.scalars cimport scalar
from krylith.core.vector cimport int_data, typed_data


ctypedef struct Accumulator:
    void* values
    unsigned char* seen
    Index* indices      # with room for one more than the length
    Py_ssize_t count


# Give an empty accumulator its memory, which the caller keeps alive by the result.
cdef inline object allocate(Accumulator* line, Py_ssize_t length, dtype):
    import numpy as np

    arrays = [np.zeros(length + 1, kind) for kind in (dtype, np.uint8, np.intc)]
    line.values, line.indices, line.count = typed_data(arrays[0], dtype), int_data(arrays[2]), 0
    line.seen = <unsigned char*>typed_data(arrays[1], np.uint8)
    return arrays


# line[index] += value. In a loop, work on a local copy of the struct, which stays in registers.
cdef inline void add_entry(Accumulator* line, Index index, scalar value) noexcept nogil:
    # Whether an index is new cannot be predicted: it is always written, and counted if new.
    line.indices[line.count] = index
    line.count += 1 - line.seen[index]
    line.seen[index] = 1
    (<scalar*>line.values)[index] = (<scalar*>line.values)[index] + value


# line += factor times the sparse vector of `count` distinct indices and their values.
cdef inline void add_line(
    Accumulator* line, scalar factor, const Index* indices, const scalar* values, Py_ssize_t count
) noexcept nogil:
    cdef Accumulator local = line[0]
    cdef Py_ssize_t k
    for k in range(count):
        add_entry(&local, indices[k], factor * values[k])
    line.count = local.count


# The same for a dense vector, at half the cost.
cdef inline void scatter_line(
    scalar* dense, scalar factor, const Index* indices, const scalar* values, Py_ssize_t count
) noexcept nogil:
    cdef Py_ssize_t a, b, c, d, k = 0
    while k + 4 <= count:
        # All loads come before the stores, so that none waits for a store's address.
        a, b, c, d = indices[k], indices[k + 1], indices[k + 2], indices[k + 3]
        dense[a], dense[b], dense[c], dense[d] = (
            dense[a] + factor * values[k],
            dense[b] + factor * values[k + 1],
            dense[c] + factor * values[k + 2],
            dense[d] + factor * values[k + 3],
        )
        k += 4
    for k in range(k, count):
        dense[indices[k]] = dense[indices[k]] + factor * values[k]


# Empty the accumulator. `dense` is its `values`, and names their type.
cdef inline void clear(Accumulator* line, scalar* dense) noexcept nogil:
    cdef const Index* indices = line.indices
    cdef unsigned char* seen = line.seen
    cdef Py_ssize_t k, index
    for k in range(line.count):
        index = indices[k]
        dense[index], seen[index] = 0, 0
    line.count = 0


# Empty it, after copying its values to `out` in the order of `indices`.
cdef inline void drain(Accumulator* line, scalar* out) noexcept nogil:
    cdef Accumulator local = line[0]
    cdef scalar* dense = <scalar*>local.values
    cdef Py_ssize_t k, index
    for k in range(local.count):
        index = local.indices[k]
        out[k] = dense[index]
        dense[index], local.seen[index] = 0, 0
    line.count = 0
