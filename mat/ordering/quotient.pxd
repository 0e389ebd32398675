# The quotient graph of a partly eliminated matrix, and its lists of variables by degree.
#
# An eliminated vertex becomes an element, which stands for the clique of its neighbours. A
# variable lists its elements and then its neighbouring variables; an element lists its
# variables. Variables with equal lists merge into one of greater weight.
#
#   field      variable                element                  merged variable
#   start      where its list begins   the same                 its offset in the absorber
#   degree     a bound on the degree   its variables' weight
#   mark       for set operations      stamp + weight outside the pivot; 0 once absorbed
#   next       in a list or a chain    the absorber, or NONE    the absorber
#   previous   in a list; or the hash  its last column

from krylith.core.indices cimport Index
from krylith.mat.ordering.condensed cimport Weighted
from krylith.mat.ordering.elimination cimport Outline

cdef enum:
    NONE = -1
    ELEMENT = -1            # in Node.elements
    LEAST_BUCKETS = 512
    LONG = 32               # a list of no more entries is always kept up to date
    LAST_STAMP = 1 << 29

# Half a cache line, so that a visit to a vertex costs one miss.
ctypedef struct Node:
    Index start
    Index length
    Index elements          # how many of a variable's entries are elements
    Index weight            # the rows it stands for; negative while in the pivot's list
    Index degree
    Index mark
    Index next
    Index previous          # the head of the list of degree d has ~d

ctypedef struct Quotient:
    Node* nodes             # nodes[NONE] takes the writes that would need a branch
    Index* lists
    Index* first_of_degree
    Index* buckets          # of the hash table that finds equal lists
    Index* crowded          # the buckets that have more than one variable
    Index* arrears          # of a long list: the work put off since it was last updated
    Index n, free, used, room, bucket_count
    Index remaining         # the weight of all variables
    Index least             # no list of a lower degree has a member
    Index stamp, largest_element
    Index* merged           # the variables in the order of their merging
    Index* covered          # the elements absorbed by a pivot that they do not list; it descends
    Index merged_count, covered_count
    Index column            # the next one of the factor
    Outline factor


# The Index values that `load` needs as storage.
cdef Py_ssize_t storage_size(const Weighted* g) except -1 nogil
# Start from the graph, without the vertices of more than `dense` neighbours. Returns the
# weight to eliminate.
cdef Index load(Quotient* q, const Weighted* g, Index dense, Index* storage) noexcept nogil
# Before any element is formed: drop from a list the vertices that are gone, and weigh the others.
cdef void prune(Quotient* q, Node* node) noexcept nogil
# Put the variables in the lists by degree.
cdef void enlist_all(Quotient* q, const Weighted* g) noexcept nogil
# Close the gaps between the lists.
cdef void compact(Quotient* q) noexcept nogil
cdef void reset_marks(Quotient* q) noexcept nogil
# Bring a list in arrears up to date, leaving out the element `pivot`.
cdef void catch_up(Quotient* q, Index i, Index pivot) noexcept nogil
# Number all that is left by its degrees, as one full triangle. There must be no halo.
cdef void fill_the_rest(Quotient* q) noexcept nogil
# Give the merged variables their columns, and the covered elements their parents.
cdef void complete_factor(Quotient* q) noexcept nogil


cdef inline void enlist(Quotient* q, Index i, Index degree) noexcept nogil:
    cdef Node* node = q.nodes + i
    node.previous, node.next = ~degree, q.first_of_degree[degree]
    q.nodes[node.next].previous = i
    q.first_of_degree[degree] = i
    q.least = min(q.least, degree)


cdef inline void delist(Quotient* q, const Node* node) noexcept nogil:
    cdef Index before = node.previous, after = node.next
    # As a number, so that the compiler makes no branch of the choice.
    cdef size_t head = <size_t>q.first_of_degree + <size_t>~before * sizeof(Index)
    cdef size_t link = <size_t>&q.nodes[max(before, 0)].next
    q.nodes[after].previous = before
    (<Index*>(link ^ ((link ^ head) & -<size_t>(before < 0))))[0] = after


cdef inline void note_covered(Quotient* q, Index element) noexcept nogil:
    q.covered[-q.covered_count] = element
    q.covered_count += 1


# Add `count` columns to the factor as a chain, the first of which has `entries`.
cdef inline void add_columns(Quotient* q, Index count, Index entries) noexcept nogil:
    cdef Index k, first = q.column
    for k in range(count):
        q.factor.parent[first + k], q.factor.count[first + k] = first + k + 1, entries - k
    q.factor.parent[first + count - 1], q.column = NONE, first + count


cdef inline void advance_stamp(Quotient* q, Index step) noexcept nogil:
    q.stamp += step
    if q.stamp > LAST_STAMP:
        reset_marks(q)
