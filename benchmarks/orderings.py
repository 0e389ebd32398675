"""Fill, profile and time of the orderings, against SuiteSparse's AMD, METIS and SciPy.

Usage: python benchmarks/orderings.py [fill] [profile] [partition]

The AMD library is the one with which CHOLMOD orders; it comes with the race's peers. METIS comes
from pymetis. One symbolic factorization counts the fill of all permutations.
"""

import ctypes
import ctypes.util
import math
import sys

import numpy as np
import pymetis
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.spatial import Delaunay

import harness
from krylith.mat.canonical import canonical
from krylith.mat.ordering.amd import amd_order
from krylith.mat.ordering.elimination import factor_entries
from krylith.mat.ordering.envelope import envelope_of, gps_order, rcm_order
from krylith.mat.ordering.graph import graph_of
from krylith.mat.ordering.metis import metis_order
from krylith.mat.ordering.nd import nd_order
from krylith.mat.ordering.partition import partition
from peers.environment import PYTHON

_WITH_PEERS = PYTHON.parents[1] / "lib" / "libamd.so"
SUITESPARSE = str(_WITH_PEERS) if _WITH_PEERS.exists() else ctypes.util.find_library("amd")


def adjacency(graph):
    return sparse.csr_array((np.ones(len(graph.indices)), *graph[::-1]), (graph.size,) * 2)


def triangulation(points, dimensions):
    cloud = np.random.default_rng(0).random((points, dimensions))
    indptr, indices = Delaunay(cloud).vertex_neighbor_vertices
    return sparse.csr_array((np.ones(indices.size), indices, indptr))


def bricks(side, unknowns):
    line = sparse.diags_array([1.0, 1.0, 1.0], offsets=[-1, 0, 1], shape=(side, side))
    return sparse.kron(sparse.kron(line, sparse.kron(line, line)), np.ones((unknowns,) * 2))


def meshes():
    for name in ("diffusion2d", "poisson3d:50", "unstructured:50000", "stokes"):
        yield name, graph_of(canonical(harness.problem(name).A))
    yield "triangles", graph_of(canonical(triangulation(100_000, 2)))
    yield "tetrahedra", graph_of(canonical(triangulation(30_000, 3)))
    yield "bricks, 3 per node", graph_of(canonical(bricks(24, 3)))


def suitesparse_order(graph):
    order = np.empty(graph.size, np.int32)
    pointers = [array.ctypes.data_as(ctypes.c_void_p) for array in (*graph, order)]
    if ctypes.CDLL(SUITESPARSE).amd_order(graph.size, *pointers, None, None) < 0:
        raise RuntimeError("SuiteSparse's AMD failed")
    return order


def timed(function, *arguments):
    """The result, and the best time."""
    results = []
    seconds = harness.best_seconds(lambda: results.append(function(*arguments)))
    return results[0], seconds


def compare_fill(graph, ours, peer):
    order, seconds = timed(ours, graph)
    entries = factor_entries(graph, order)
    if peer is None:
        return [entries / 1e6, math.nan, math.nan]
    peer_order, peer_seconds = timed(peer, graph)
    return [entries / 1e6, entries / factor_entries(graph, peer_order), seconds / peer_seconds]


def fill_table():
    header = ["mesh", "n", "amd: L, millions", "fill / SuiteSparse", "time / SuiteSparse"]
    header += ["nd: L, millions", "fill / METIS", "time / METIS"]
    rows = [
        [
            name,
            graph.size,
            *compare_fill(graph, amd_order, suitesparse_order if SUITESPARSE else None),
            *compare_fill(graph, nd_order, metis_order),
        ]
        for name, graph in meshes()
    ]
    return harness.table(header, rows)


def profile_table():
    if not harness.COLLECTION:
        return "The profiles need the matrix collection: set KRYLITH_DATA."
    ratios = {rcm_order: [], gps_order: []}
    for name in harness.COLLECTION:
        graph = graph_of(canonical(harness.problem(name).A))
        theirs = envelope_of(graph, reverse_cuthill_mckee(adjacency(graph), symmetric_mode=True))
        for ours, found in ratios.items():
            found.append(np.divide(envelope_of(graph, ours(graph)), theirs))
    rows = [
        [name, *map(harness.geometric_mean, np.transpose(found).tolist())]
        for name, found in zip(("rcm", "gps"), ratios.values(), strict=True)
    ]
    title = f"geometric mean over {len(harness.COLLECTION)} matrices"
    return harness.table([title, "bandwidth / SciPy's RCM", "profile / SciPy's RCM"], rows)


def partition_table():
    rows = []
    for name in ("poisson2d:400", "poisson3d:50", "unstructured:50000"):
        graph = graph_of(canonical(harness.problem(name).A))
        for parts in (8, 256):
            labels, seconds = timed(partition, graph, parts)
            theirs, peer_seconds = timed(pymetis.part_graph, parts, pymetis.CSRAdjacency(*graph))
            cut = np.count_nonzero(np.repeat(labels, graph.degrees) != labels[graph.indices]) / 2
            rows.append([name, parts, cut / theirs[0], seconds / peer_seconds])
    return harness.table(["mesh", "parts", "cut edges / METIS", "time / METIS"], rows)


if __name__ == "__main__":
    tables = {"fill": fill_table, "profile": profile_table, "partition": partition_table}
    for chosen in sys.argv[1:] or tables:
        print(tables[chosen](), end="\n\n", flush=True)
