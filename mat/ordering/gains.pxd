# A priority queue of vertices by gain, in buckets, last in first out. An entry is never
# changed or removed: a vertex is pushed again, and the caller skips what has gone stale.

from libc.string cimport memset

from krylith.core.indices cimport Index

cdef enum:
    BUCKETS = 256
    EMPTY = -1

ctypedef struct Entry:
    Index vertex
    Index below

ctypedef struct Gains:
    Entry* entries          # room for every push between two calls of `reset`
    Index used, top
    Index shift               # gains that differ only in this many low bits share a bucket
    Index heads[BUCKETS]


# `typical` is the weight of an average vertex or edge, and sets the width of the buckets.
cdef inline void reset(Gains* queue, Index typical) noexcept nogil:
    memset(queue.heads, EMPTY, sizeof(queue.heads))
    queue.used = queue.top = queue.shift = 0
    while typical >> queue.shift > 8:
        queue.shift += 1


cdef inline int bucket_of(const Gains* queue, Index gain) noexcept nogil:
    return max(-BUCKETS // 2, min(gain >> queue.shift, BUCKETS // 2 - 1)) + BUCKETS // 2


cdef inline void push(Gains* queue, Index vertex, Index gain) noexcept nogil:
    cdef Index bucket = bucket_of(queue, gain)
    queue.entries[queue.used] = Entry(vertex, queue.heads[bucket])
    queue.heads[bucket] = queue.used
    queue.used += 1
    queue.top = max(queue.top, bucket)


# The vertex, or EMPTY. It came from the bucket `queue.top`.
cdef inline int pop(Gains* queue) noexcept nogil:
    while queue.heads[queue.top] == EMPTY:
        if queue.top == 0:
            return EMPTY
        queue.top -= 1
    cdef Entry entry = queue.entries[queue.heads[queue.top]]
    queue.heads[queue.top] = entry.below
    return entry.vertex
