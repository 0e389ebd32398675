# The working memory of one thread: two stacks that grow towards each other. Parents and children
# use them in turn, so that a square is built where it will wait for the parent, and never moves.
#
#       | squares of even depth -->          <-- panel | squares of odd depth |
from libc.stdlib cimport free

from krylith.pc.direct.panels cimport Cursor


cdef extern from *:
    """
    #include <stdlib.h>
    #ifdef __linux__
    #include <sys/mman.h>
    #endif
    /* As NumPy does, ask for huge pages: a first touch of small ones takes many times as long. */
    static inline void *krylith_allocate(size_t size) {
    #ifdef _WIN32
        void *memory = malloc(size + 64);
    #else
        void *memory;
        if (posix_memalign(&memory, 64, size + 64)) return NULL;
    #endif
    #ifdef MADV_HUGEPAGE
        if (size >= 2 << 20) madvise((void *)((size_t)memory & ~(size_t)4095), size, MADV_HUGEPAGE);
    #endif
        return memory;
    }
    """
    void* krylith_allocate(size_t size) noexcept nogil


ctypedef struct Stacks:
    char* memory
    Py_ssize_t capacity
    Py_ssize_t used[2]
    void* overflow      # a panel that did not fit
    Cursor cursors[2]   # where this thread stores L, and U
    char padding[64]    # so that no two threads write to one cache line


cdef inline int _refuse() except -1 with gil:
    raise MemoryError("There is no memory left for a front of the factorization.")


cdef inline void* allocate(Py_ssize_t size) except NULL nogil:
    cdef void* memory = krylith_allocate(size)
    if not memory:
        _refuse()
    return memory


cdef inline Py_ssize_t whole_lines(Py_ssize_t size) noexcept nogil:
    return (size + 63) & ~63


# NULL if there is no room.
cdef inline void* push(Stacks* stacks, int side, Py_ssize_t size) noexcept nogil:
    size = whole_lines(size)
    if stacks.used[0] + stacks.used[1] + size > stacks.capacity:
        return NULL
    stacks.used[side] += size
    return stacks.memory + (stacks.capacity - stacks.used[1] if side else stacks.used[0] - size)


cdef inline void pop(Stacks* stacks, int side, Py_ssize_t size) noexcept nogil:
    stacks.used[side] -= whole_lines(size)


cdef inline void release(void** memory) noexcept nogil:
    free(memory[0])
    memory[0] = NULL
