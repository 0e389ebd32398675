"""Minimum degree elimination on the quotient graph.

P. R. Amestoy, T. A. Davis and I. S. Duff, An approximate minimum degree ordering algorithm,
SIAM J. Matrix Anal. Appl. 17 (1996).
"""

from libc.limits cimport INT_MAX

from krylith.core.signals cimport poll_signals
from krylith.core.simd cimport prefetch
from krylith.core.vector cimport int_data
from krylith.mat.ordering.condensed cimport Condensed
from krylith.mat.ordering.elimination cimport Symbolic
from krylith.mat.ordering.peeling cimport peel
from krylith.mat.ordering.quotient cimport (
    ELEMENT,
    LEAST_BUCKETS,
    LONG,
    NONE,
    Node,
    Quotient,
    add_columns,
    advance_stamp,
    catch_up,
    compact,
    complete_factor,
    delist,
    enlist,
    enlist_all,
    fill_the_rest,
    load,
    note_covered,
    storage_size,
)

import numpy as np

from krylith.core.arrays import INDEX

cdef enum:
    POLL_WORK = 1 << 13
    HUB = 4                 # a hub's list is so many times as long as the pivot's
    INSTALMENT = 4


cdef inline Index _unmarked_weight(Quotient* q, const Index* variables, Index count) noexcept nogil:
    cdef Index k, total = 0
    cdef Node* node
    for k in range(count):
        node = q.nodes + variables[k]
        if node.mark != q.stamp:
            node.mark = q.stamp
            total += node.weight
    return total


cdef Index _exact_degree(Quotient* q, Index i) noexcept nogil:
    cdef Node* node = q.nodes + i
    cdef Node* element
    cdef const Index* entries = q.lists + node.start
    cdef Index k, degree
    node.mark = q.stamp
    degree = _unmarked_weight(q, entries + node.elements, node.length - node.elements)
    for k in range(node.elements):
        element = q.nodes + entries[k]
        degree += _unmarked_weight(q, q.lists + element.start, element.length)
    advance_stamp(q, 1)
    return degree


cdef inline Index _choose_pivot(Quotient* q, bint exact) except -1 nogil:
    # For exact degrees the lists hold lower bounds, made exact only when they come first.
    cdef Index pivot, degree
    while True:
        while q.first_of_degree[q.least] == NONE:
            q.least += 1
        pivot = q.first_of_degree[q.least]
        delist(q, q.nodes + pivot)
        if not exact:
            return pivot
        degree = q.nodes[pivot].degree = _exact_degree(q, pivot)
        if degree == q.least:
            return pivot
        enlist(q, pivot, degree)
        if degree > 256:
            poll_signals()


cdef inline Index* _gather(
    const Quotient* q, const Index* variables, Index count, Index* out
) noexcept nogil:
    cdef Index i, k, weight
    for k in range(count):
        i = out[0] = variables[k]
        weight = q.nodes[i].weight
        q.nodes[i].weight = min(weight, -weight)
        out += weight > 0
    return out


cdef inline Index _form_element(Quotient* q, Index p) noexcept nogil:
    """Turn the pivot into the union of its elements and its variables.

    Returns the length of the longest list among its variables.
    """
    cdef Node* pivot = q.nodes + p
    cdef Node* node
    cdef Index k, weight = 0, longest = 0
    if pivot.length > LONG and q.arrears[p]:
        catch_up(q, p, NONE)
    if pivot.elements and q.room - q.used <= min(pivot.degree, q.n):
        compact(q)
    cdef Index* entries = q.lists + pivot.start
    cdef Index* first = q.lists + q.used if pivot.elements else entries
    cdef Index* end = first
    pivot.weight = -pivot.weight
    for k in range(pivot.elements):
        prefetch(q.lists + q.nodes[entries[k]].start)
    for k in range(pivot.elements):
        node = q.nodes + entries[k]
        end = _gather(q, q.lists + node.start, node.length, end)
        node.mark, node.length, node.next = 0, 0, p
        q.factor.parent[node.previous] = q.column
    end = _gather(q, entries + pivot.elements, pivot.length - pivot.elements, end)
    for k in range(end - first):
        node = q.nodes + first[k]
        weight -= node.weight
        longest = max(longest, node.length)
        prefetch(q.lists + node.start)
        if first[k] < q.free:
            delist(q, node)
    pivot.start, pivot.length = first - q.lists, end - first
    if pivot.elements:
        q.used += pivot.length
    pivot.elements, pivot.degree, pivot.next = ELEMENT, weight, NONE
    return longest


cdef Index _put_off_hubs(Quotient* q, Index p) noexcept nogil:
    """Move to the end of the pivot's list the variables that will not be updated this time.

    To scan a hub's list at each visit takes quadratic time. So a visit pays for a few
    entries, and the list is updated once it is paid for. Returns how many variables stay.
    """
    cdef Index* variables = q.lists + q.nodes[p].start
    cdef Index i, at, count = q.nodes[p].length
    cdef Py_ssize_t longest = LONG + HUB * <Py_ssize_t>count
    for at in range(count - 1, -1, -1):
        i = variables[at]
        if q.nodes[i].length <= LONG:
            continue
        if q.arrears[i] + longest < q.nodes[i].length:
            q.arrears[i] += INSTALMENT
            count -= 1
            variables[at], variables[count] = variables[count], i
        elif q.arrears[i]:
            q.arrears[i] = 0
            catch_up(q, i, p)
    return count


cdef inline void _weigh_outside(Quotient* q, const Index* variables, Index count) noexcept nogil:
    """Leave in the mark of each element that meets the pivot its weight outside the pivot."""
    cdef const Index* entries
    cdef Node* nodes = q.nodes
    cdef Node* element
    cdef Index at, k, weight, mark, untouched, stamp = q.stamp
    for at in range(count):
        entries, weight = q.lists + nodes[variables[at]].start, -nodes[variables[at]].weight
        for k in range(nodes[variables[at]].elements):
            element = nodes + entries[k]
            mark, untouched = element.mark, element.degree + stamp
            element.mark = ((mark if mark >= stamp else untouched) - weight) & -(mark != 0)


cdef inline void _merge(Quotient* q, Index i, Index absorber) noexcept nogil:
    cdef Node* node = q.nodes + i
    node.start, node.length, node.next = -q.nodes[absorber].weight, 0, absorber
    q.nodes[absorber].weight += node.weight
    node.weight, q.merged[q.merged_count] = 0, i
    q.merged_count += 1


cdef inline Index _update_variables(
    Quotient* q, Index p, Index count, unsigned mask, bint exact
) noexcept nogil:
    """Prune and hash the list of each of the pivot's variables, and bound its degree outside.

    Returns the number of crowded buckets.
    """
    cdef Node* nodes = q.nodes
    cdef Node* node
    cdef const Index* variables = q.lists + nodes[p].start
    cdef Index* entries
    cdef Index at, i, j, k, kept, elements, weight, live, largest, stamp = q.stamp, crowded = 0
    cdef Py_ssize_t outside
    cdef unsigned key
    for at in range(count):
        i = variables[at]
        node = nodes + i
        entries = q.lists + node.start
        outside = key = kept = largest = 0
        for k in range(node.elements):
            j = entries[k]
            weight = nodes[j].mark - stamp
            if weight == 0:
                # The pivot covers this element, whose list stays to tell its parent.
                nodes[j].mark, nodes[j].next = 0, p
                note_covered(q, j)
            live = -(weight > 0)
            entries[kept] = j
            kept -= live
            outside += weight & live
            key += j & live
            largest = max(largest, weight)
        elements = kept
        for k in range(node.elements, node.length):
            j = entries[k]
            weight = nodes[j].weight
            live = -(weight > 0)
            entries[kept] = j
            kept -= live
            outside += weight & live
            key += j & live
        if kept == 0 and i < q.free:
            # It has no neighbour but the pivot's, so it goes with the pivot at no cost.
            nodes[p].degree += node.weight
            _merge(q, i, p)
            continue
        node.degree = largest if exact else min(node.degree, outside)
        # The pivot, or an element that it absorbed, has left a slot free.
        entries[kept] = entries[elements]
        entries[elements] = entries[0]
        entries[0] = p
        node.elements, node.length = elements + 1, kept + 1
        node.previous = <Index>(key * 2654435761u >> 1)
        j = q.crowded[crowded] = node.previous >> 8 & mask
        node.next, q.buckets[j] = q.buckets[j], i
        crowded += node.next != NONE
    return crowded


cdef inline bint _all_marked(Quotient* q, const Node* node) noexcept nogil:
    cdef Index k
    for k in range(node.start + 1, node.start + node.length):
        if q.nodes[q.lists[k]].mark != q.stamp:
            return False
    return True


cdef inline void _merge_twins(Quotient* q, Index i) noexcept nogil:
    """Absorb the variables further down the hash chain that have the same list as i."""
    cdef Node* node = q.nodes + i
    cdef Node* before = node
    cdef Node* other
    cdef bint marked = False
    cdef Index j, k
    while before.next != NONE:
        j = before.next
        other = q.nodes + j
        if (
            other.previous == node.previous
            and other.length == node.length
            and (j < q.free) == (i < q.free)
        ):
            if not marked:
                for k in range(node.start + 1, node.start + node.length):
                    q.nodes[q.lists[k]].mark = q.stamp
                marked = True
            if _all_marked(q, other):
                before.next = other.next
                _merge(q, j, i)
                continue
        before = other
    q.stamp += marked


cdef inline void _finish_element(Quotient* q, Index p, unsigned mask) noexcept nogil:
    """Return the surviving variables to the lists by degree, and keep only them in the element."""
    cdef Node* pivot = q.nodes + p
    cdef Node* node
    cdef Index* variables = q.lists + pivot.start
    cdef Index at, i, weight, degree, kept = 0, entries = -pivot.weight
    pivot.weight = -pivot.weight
    q.remaining -= pivot.weight
    for at in range(pivot.length):
        i = variables[at]
        node = q.nodes + i
        weight, q.buckets[node.previous >> 8 & mask] = -node.weight, NONE
        if weight:
            degree = min(node.degree + pivot.degree, q.remaining) - weight
            node.weight, node.degree, variables[kept] = weight, degree, i
            kept += 1
            if i < q.free:
                enlist(q, i, degree)
                entries += weight
    if pivot.start + pivot.length == q.used:
        q.used = pivot.start + kept
    pivot.length, q.factor.column[p] = kept, q.column
    add_columns(q, pivot.weight, entries)
    pivot.previous = q.column - 1


cdef inline void _eliminate(Quotient* q, Index p, bint exact) noexcept nogil:
    cdef Node* pivot = q.nodes + p
    cdef unsigned mask = LEAST_BUCKETS - 1
    cdef Index k, i, longest = _form_element(q, p), count = pivot.length
    if longest > LONG and not exact:
        count = _put_off_hubs(q, p)
    # A hash table no larger than this step needs stays in the cache.
    while mask < 8u * count and 2 * mask + 1 < <unsigned>q.bucket_count:
        mask = 2 * mask + 1
    _weigh_outside(q, q.lists + pivot.start, count)
    count = _update_variables(q, p, count, mask, exact)
    q.largest_element = max(q.largest_element, pivot.degree)
    advance_stamp(q, q.largest_element + 1)
    for k in range(count):
        i, q.buckets[q.crowded[k]] = q.buckets[q.crowded[k]], NONE
        while i != NONE:
            _merge_twins(q, i)
            i = q.nodes[i].next
    _finish_element(q, p, mask)


cdef Index minimum_degree(
    const Weighted* g, Index free, Rules rules, Outline factor, Index first, Index* storage
) except -1 nogil:
    cdef Quotient q
    q.free, q.factor, q.column = free, factor, first
    cdef Index p, work = 0, end = first + load(&q, g, rules.dense, storage)
    if not rules.exact:
        peel(&q)
    enlist_all(&q, g)
    while q.column < end:
        p = _choose_pivot(&q, rules.exact)
        if q.least > rules.most_degree:
            enlist(&q, p, q.least)
            fill_the_rest(&q)
            break
        _eliminate(&q, p, rules.exact)
        work += 1 + q.nodes[p].length
        if work > POLL_WORK:
            poll_signals()
            work = 0
    complete_factor(&q)
    return end


def eliminate_by_degree(Condensed graph not None, bint exact=False, Index most_degree=INT_MAX):
    """The FactorShape that always takes a vertex of the least degree, and the dense ones last.

    Once the least degree passes `most_degree`, the rest is numbered by its degrees and taken
    to fill in, so that the tree and the counts are those of a factor that covers the true one.
    """
    cdef Rules rules = Rules(graph.dense, most_degree, exact)
    cdef Symbolic symbolic = Symbolic(graph)
    cdef const Weighted* g = &graph.g
    cdef Index v, column
    workspace = np.empty(storage_size(g), INDEX)
    cdef Index* storage = int_data(workspace)
    with nogil:
        column = minimum_degree(g, g.n, rules, symbolic.outline, 0, storage)
        for v in range(g.n if column < g.total else 0):
            if symbolic.outline.column[v] == NONE:
                column = symbolic.place(v, column)
    del workspace
    return symbolic.finish()
