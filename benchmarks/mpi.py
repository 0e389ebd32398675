"""Across ranks: python benchmarks/mpi.py [race] [memory] [scaling] [traffic] [model]

Each part starts this file again under the mpiexec beside this Python.
"""

import harness  # isort: skip

import io
import json
import math
import os
import subprocess
import sys
import warnings
from contextlib import redirect_stdout
from dataclasses import astuple
from pathlib import Path
from time import perf_counter

import numpy as np
from scipy import sparse

import cluster
import krylith
from krylith.mat.gallery.stencil import stencil
from krylith.mat.mpi.boxes import Boxes, even_cuts

MPIEXEC = Path(sys.executable).with_name("mpiexec")
RACES = {
    "-ksp cg -pc jacobi": "-ksp_type cg -pc_type jacobi",
    "-ksp cg -pc bjacobi -sub_pc icc": "-ksp_type cg -pc_type bjacobi -sub_pc_type icc",
}
COUNTED = (
    "-ksp cg -pc jacobi",
    "-ksp cg -ksp_single_reduction -pc jacobi",
    "-ksp gmres -pc asm",
    "-ksp cg -pc asm -sub_pc icc -pc_coarse constant",
    "-ksp cg -pc amg",
)
#: The sides of a rank's cube: about 10,000, 100,000 and 1,000,000 rows.
SIDES = _, SIDE, _ = 22, 46, 100
MODELLED = "-ksp cg -pc jacobi", "-ksp cg -pc amg"


def launched(ranks, job, *arguments):
    """What `job` reports on so many ranks; with none, in a plain process."""
    command = [sys.executable, __file__, "--job", job.__name__, json.dumps(arguments)]
    if ranks:
        bound = ["-bind-to", "core"] * (ranks <= os.cpu_count())
        command = [MPIEXEC, *bound, "-n", str(ranks), command[0], "-m", "mpi4py", *command[1:]]
    ended = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True)
    return [json.loads(line) for line in ended.stdout.splitlines()]


def report(value):
    """In one write, so that the lines of several ranks do not mix."""
    sys.stdout.write(json.dumps(value) + "\n")


def own_part(name, size, comm):
    """This rank's rows of a gallery problem, and its part of the usual b."""
    build = getattr(krylith.gallery, name)
    n = build(size, rows=range(0)).shape[1]
    rows = build(size, rows=range(n * comm.rank // comm.size, n * (comm.rank + 1) // comm.size))
    return rows, rows @ np.random.default_rng(1).standard_normal(n)


def timed_job():
    from mpi4py.MPI import COMM_WORLD as world

    rows, b = own_part("poisson3d", 100, world)
    for options in RACES:
        times = []
        for _ in range(harness.REPEATS):
            world.Barrier()
            started = perf_counter()
            result = krylith.solve(krylith.distributed(rows, world), b, options)
            world.Barrier()
            times.append(perf_counter() - started)
        misfit = b - rows @ np.concatenate(world.allgather(result.x))
        residual = np.sqrt(world.allreduce(misfit @ misfit) / world.allreduce(b @ b))
        if world.rank == 0:
            report([min(times), result.iterations, residual])


def race():
    import peers

    rows, task = [], harness.problem("poisson3d")
    for (options, theirs), figures in zip(RACES.items(), launched(2, timed_job), strict=True):
        ours, peer = harness.Run(options, *figures), peers.petsc(task, theirs, ranks=2)
        ours.failure = "" if ours.residual <= 1.01 * harness.RTOL else "not converged"
        rows.append([f"`{options}`", ours, peer, harness.speedup(ours, peer)])
    return harness.table(["poisson3d, two ranks", "krylith", "PETSc", "times as fast"], rows)


def peak_job(words):
    from krylith.cli import main
    from peers.resident import PeakMemory

    with PeakMemory() as peak, redirect_stdout(io.StringIO()):
        assert main(["solve", *words.split()]) == 0
    report(peak.start + peak.bytes)


def growth_job(options, spread):
    from peers.resident import PeakMemory

    if spread:
        from mpi4py.MPI import COMM_WORLD as world
    for size in (30, 100):  # The first solve loads the modules.
        if spread:
            A, b = own_part("poisson3d", size, world)
        else:
            A, b = (task := harness.problem(f"poisson3d:{size}")).A, task.b
        with PeakMemory() as peak:
            krylith.solve(krylith.distributed(A) if spread else A, b, options)
    report(peak.bytes + sum(array.nbytes for array in (A.data, A.indices, A.indptr, b)))


def memory():
    rows = []
    for options in RACES:
        short = f"{options} -ksp_rtol 1e-2"  # The peak comes with the first iterations.
        runs = {"A, b and the solver, 100³": [(growth_job, short, spread) for spread in (0, 1)]}
        for size in (100, 160):
            runs[f"the whole command, {size}³"] = [(peak_job, f"poisson3d:{size} {short}")] * 2
        for label, (serial, spread) in runs.items():
            one, two = max(launched(0, *serial)) / 1e6, max(launched(2, *spread)) / 1e6
            rows.append([f"`{options}`", label, one, two, f"{two / one:.0%}"])
    return harness.table(["poisson3d", "peak MB of", "one process", "each of two", "share"], rows)


def iterations_job():
    from mpi4py.MPI import COMM_WORLD as world

    A = krylith.gallery.poisson2d(128)
    rows, b = own_part("poisson2d", 128, world)
    options = "-ksp cg -pc asm -sub_pc cholesky -pc_coarse smoothed"
    spread = krylith.solve(krylith.distributed(rows, world), b, options).iterations
    if world.rank == 0:
        options += f" -pc_blocks {world.size} -pc_partition contiguous"
        report([spread, krylith.solve(A, harness.Problem.of("", A).b, options).iterations])


def scaling():
    header = ["ranks", "two-level asm", "on one process"]
    rows = [[ranks, *launched(ranks, iterations_job)[0]] for ranks in (2, 4, 8, 16)]
    return harness.table(header, rows)


def cubes(side, counts, comm):
    """poisson3d on so many cubes along each axis, one for each rank, and a b."""
    shape = tuple(side * count for count in counts)
    boxes = Boxes([shape], list(map(even_cuts, shape, counts)), math.prod(shape))
    rows = stencil(shape, 6, [-1] * 3, [-1] * 3, boxes.rows(comm.rank))
    boxes.renumber_columns(rows, comm.rank)
    A = krylith.distributed(rows, comm)
    return A, A @ np.random.default_rng(comm.rank).standard_normal(A.rows)


def stepped(A, options, steps):
    """It takes so many steps, each with its usual test."""
    warnings.simplefilter("ignore", krylith.ConvergenceWarning)
    return krylith.Solver(A, f"{options} -ksp_rtol 0 -ksp_max_it {steps}")


def traffic_job(counted):
    from mpi4py.MPI import COMM_WORLD as world

    A, b = cubes(SIDE, (3, 3, 3), world)
    for options in counted:
        # The difference of two solves leaves out what a solve does only once.
        counts = []
        for steps in (2, 6):
            solver = stepped(A, options, steps)
            before = np.array(astuple(A.team.traffic))
            solver.solve(b)
            counts.append(astuple(A.team.traffic) - before)
        most = np.max(A.team.allgather((counts[1] - counts[0]) // 4), axis=0)
        sizes = getattr(solver.preconditioner, "level_sizes", [(A.global_shape[0], A.global_nnz)])
        if world.rank == 0:
            report([*most[:4].tolist(), (np.array(sizes) / world.size).tolist()])


def sampled(counted):
    return [cluster.Sample(*figures) for figures in launched(27, traffic_job, counted)]


def traffic():
    header = ["for each iteration", "exchanges", "messages", "bytes", "reductions"]
    counts = zip(COUNTED, sampled(COUNTED), strict=True)
    return harness.table(header, [[f"`{options}`", *row[:4]] for options, row in counts])


def microseconds(A, b, options, steps):
    """Of one iteration: the least in several solves, less a solve's own costs."""
    few, many = (stepped(A, options, count) for count in (1, 1 + steps))
    rounds = [[each.solve(b).solve_seconds for each in (few, many)] for _ in range(7)]
    return 1e6 * float(np.diff(np.min(rounds, axis=0))[0]) / steps


def message_costs(world):
    """A reduction, an exchange and a further message: what each adds to a tiny iteration."""
    plain, block = (
        "-ksp richardson -ksp_richardson_scale 1e-4 -pc none",
        krylith.gallery.poisson3d(5),
    )
    A, b = cubes(5, (2, 1, 1), world)
    apart = krylith.distributed(sparse.block_diag([block] * 2, "csr")[A.owned.start : A.owned.stop])
    # Each step has one norm and one product.
    alone, reducing, exchanging = (microseconds(M, b, plain, 3000) for M in (block, apart, A))
    # Each of the face's 25 values now goes in a message of its own.
    longest, A.team.longest = A.team.longest, 8
    scattered = microseconds(A, b, plain, 3000)
    A.team.longest = longest
    return [reducing - alone, exchanging - reducing, (scattered - exchanging) / 24]


def costs_job():
    from mpi4py.MPI import COMM_WORLD as world

    costs = message_costs(world)
    # Like a small level, this has some 25,000 entries in long rows.
    L = krylith.gallery.poisson3d(7)
    L = L @ L @ L @ L
    entry = microseconds(L, np.ones(L.shape[0]), "-ksp cg -pc amg -pc_cycle v", 8) / L.nnz
    arithmetic = []
    for side in SIDES:
        A, b = cubes(side, (2, 1, 1), world)
        arithmetic.append([microseconds(A, b, options, 8) for options in MODELLED])
    if world.rank == 0:
        report([[*costs, entry], arithmetic])


def model():
    (costs, arithmetic), samples = launched(2, costs_job)[0], sampled(MODELLED)
    machine, rows = cluster.Machine(*costs), []
    for k, (options, sample) in enumerate(zip(MODELLED, samples, strict=True)):
        for side, measured in zip(SIDES, arithmetic, strict=True):
            usual, slow = (
                [measured[k], *cluster.overheads(sample, side**3, machine, network)]
                for network in (cluster.Network(), cluster.Network(20, 125))
            )
            shares = (f"{times[0] / sum(times):.0%}" for times in (usual, slow))
            rows.append([f"`{options.split()[-1]}`", side**3, *np.divide(usual, 1e3), *shares])
    levels = cluster.hierarchy(samples[-1], SIDE**3)
    placed = zip(levels, cluster.visits(levels), strict=True)
    parts = "arithmetic", "bytes", "messages", "small levels"
    header = ["CG with", "N", *(f"{part}, ms" for part in parts)]
    tables = (
        (
            [
                "a reduction, µs",
                "an exchange, µs",
                "a further message, µs",
                "an entry of a small level, ns",
            ],
            [[*machine[:3], 1e3 * machine.entry]],
        ),
        (["rows", "entries", "ranks", "visits"], [[*map(round, each), n] for each, n in placed]),
        ([*header, "arithmetic's share", "on a slow network"], rows),
    )
    return "\n\n".join(harness.table(*each) for each in tables)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--job"]:
        globals()[sys.argv[2]](*json.loads(sys.argv[3]))
    else:
        parts = {part.__name__: part for part in (race, memory, scaling, traffic, model)}
        for name in sys.argv[1:] or parts:
            print(parts[name](), end="\n\n", flush=True)
