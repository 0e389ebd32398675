"""Nothing leaks, and running out of memory is an exception like any other."""

import gc
import subprocess
import sys
import tracemalloc
import warnings
from contextlib import suppress

import numpy as np
import pytest
from hardening.setups import FORMATS, METHODS, PRECONDITIONERS

import krylith

A = krylith.gallery.poisson2d(8)
b = np.ones(64)


@pytest.fixture
def traced_without_collector():
    gc.disable()
    tracemalloc.start()
    yield lambda: tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    gc.enable()


def use(matrix, options):
    with warnings.catch_warnings(action="ignore"), suppress(krylith.KrylithError):
        solver, rhs = krylith.Solver(matrix, f"{options} -ksp_max_it 3"), np.ones(matrix.shape[0])
        solver.solve(rhs)
        solver.solve(1j * rhs)
        solver.update(2 * matrix)
        solver.solve(rhs)


def arrays_alive():
    domain = tracemalloc.DomainFilter(True, np.lib.tracemalloc_domain)
    return sum(trace.size for trace in tracemalloc.take_snapshot().filter_traces([domain]).traces)


@pytest.mark.parametrize(
    "options",
    [
        *PRECONDITIONERS,
        *METHODS,
        *(f"-mat {name}" for name in FORMATS),
        "-ksp_monitor_true_residual -pc none -ksp_error_if_not_converged",
    ],
)
def test_a_dropped_solver_frees_its_arrays_at_once(options, traced_without_collector):
    singular = A.tolil()
    singular[3], singular[:, 3] = 0, 0
    matrices = A, singular.tocsr()
    tracemalloc.stop()
    for matrix in matrices:  # Imports and caches fill here.
        use(matrix, options)
    tracemalloc.start()
    for matrix in matrices:
        use(matrix, options)
        assert arrays_alive() == 0


def test_ten_thousand_solves_leak_nothing():
    tiny = krylith.gallery.poisson2d(2)
    choices = ["-ksp cg -pc jacobi", "-ksp bicgstab -pc none", "-ksp gmres -pc none"]
    choices = 33 * choices + ["-pc ilu"]

    def blocks_after(rounds):
        for options in rounds * choices:
            assert krylith.solve(tiny, b[:4], options).converged
        gc.collect()
        return sys.getallocatedblocks()

    before = blocks_after(5)
    assert blocks_after(100) - before < 100


STARVED = """
import resource, sys
import numpy as np
import krylith

def leave(spare):
    hard = resource.getrlimit(resource.RLIMIT_AS)[1]
    with open("/proc/self/statm") as file:
        used = int(file.read().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (used + spare, hard))

small, large = krylith.gallery.poisson3d(12), krylith.gallery.poisson3d(50)
# OpenMP ends the process if it cannot start its threads, so they are started first.
krylith.solve(large, np.ones(50**3), "-pc jacobi")
for options in sys.argv[1:]:
    assert krylith.solve(small, np.ones(12**3), options).converged
for options in sys.argv[1:]:
    for spare in (2**20, 2**23, 2**25):
        leave(spare)
        try:
            krylith.solve(large, np.ones(50**3), options)
        except MemoryError:
            print("refused")
        leave(2**30)
    assert krylith.solve(small, np.ones(12**3), options).converged
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs RLIMIT_AS and /proc")
def test_running_out_of_memory_leaves_the_process_usable():
    greedy = [
        "-pc multilevel_ilu -pc_drop 1e-6 -pc_cap 0",
        "-pc ilut -pc_drop 0",
        "-pc ilu -pc_levels 50",
        "-pc cholesky",
        "-pc ldlt",
        "-pc lu",
        "-pc band",
        "-pc amg -ksp fgmres -ksp_restart 200",
    ]
    run = subprocess.run([sys.executable, "-c", STARVED, *greedy], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    assert run.stdout.count("refused") == 3 * len(greedy)
