"""How amg's iterations grow with the ranks, each of which keeps the same rows.

    mpiexec -n 32 python -m mpi4py benchmarks/growth.py [ROWS ...]

It only counts, so the ranks may share a few cores.
"""

import harness  # isort: skip

import sys

import numpy as np
from mpi4py import MPI

import krylith
from krylith.mat.gallery.shapes import GRIDS
from krylith.mat.mpi.boxes import Boxes
from krylith.mat.mpi.team import team_of

WORLD = MPI.COMM_WORLD
CASES = (
    ("poisson3d", "boxes"),
    ("poisson3d", "slabs"),
    ("poisson2d", "boxes"),
    ("diffusion2d", "boxes"),
)


def counts(comm: MPI.Intracomm, name: str, cut: str, each: int) -> list[int]:
    """The iterations for the right-hand side of a random solution, and for a constant one."""
    dimensions, ranks = len(GRIDS[name](2)[0]), comm.size
    side = round((each * ranks) ** (1 / dimensions))
    grids, n = GRIDS[name](side), side**dimensions
    boxes = Boxes.compact(grids, n, ranks) if cut == "boxes" else Boxes.consecutive(n, ranks, 1)
    rows = getattr(krylith.gallery, name)(side, rows=boxes.rows(comm.rank))
    b = rows @ np.random.default_rng(1).standard_normal(n)
    boxes.renumber_columns(rows, comm.rank)
    options = "-ksp cg -pc amg -ksp_error_if_not_converged"
    solver = krylith.Solver(krylith.distributed(rows, comm), options)
    return [solver.solve(given).iterations for given in (b, np.ones(len(b)))]


if __name__ == "__main__":
    sizes = sorted({2, min(8, WORLD.size), WORLD.size})
    teams = [WORLD.Split(0 if WORLD.rank < size else MPI.UNDEFINED) for size in sizes]
    everyone, table = team_of(WORLD), []
    for each in map(int, sys.argv[1:] or (4_000, 32_000)):
        for name, cut in CASES:
            found = []
            for comm in teams:
                found += [counts(comm, name, cut, each)] if comm else []
                everyone.sum(0)  # The others nap here, and do not spin.
            growth = " / ".join(
                f"{b / a - 1:.0%}" for a, b in zip(found[0], found[-1], strict=True)
            )
            table.append([f"{name} in {cut}", each, *(f"{a} / {b}" for a, b in found), growth])
    if WORLD.rank == 0:
        header = ["problem", "rows a rank", *(f"{size} ranks" for size in sizes), "growth"]
        print(harness.table(header, table))
