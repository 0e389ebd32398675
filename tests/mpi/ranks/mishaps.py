"""On 1 to 4 uneven ranks: each component meets an error on one rank, at several moments."""

import inspect
import os
import sys
from pathlib import Path

import numpy as np
import pytest
from block.problems import edge_problem, two_phase
from common import Spread, assert_close, first_ranks, run_checks
from support import random_vector

import krylith
from krylith import gallery
from krylith.mat import algebra
from krylith.pc import build

#: Set it higher to search more widely.
MOMENTS = int(os.getenv("KRYLITH_TEST_MOMENTS", "2"))
FOLDERS = tuple(str(Path(module.__file__).parent) for module in (algebra, build))


class Mishap(Exception):
    pass


def calls_in(work, team, fatal=None):
    """Count the calls of Python in mat/ and pc/, and raise in the fatal one."""
    calls = 0

    def watch(frame, event, _):
        nonlocal calls
        code = frame.f_code
        # What is raised in a generator that is being closed never leaves it.
        spared = (
            code.co_filename.endswith(("team.py", "failure.py"))
            or code.co_flags & inspect.CO_GENERATOR
        )
        if event == "call" and team.inside and code.co_filename.startswith(FOLDERS) and not spared:
            calls += 1
            if calls == fatal:
                raise Mishap(code.co_qualname)

    sys.setprofile(watch)
    try:
        work()
    finally:
        sys.setprofile(None)
    return calls


def assert_errors_reach_all(comm, A, options, unit=1, P=None, width=(), trans="N"):
    spread, x = Spread(A, comm, unit=unit), random_vector((A.shape[0], *width))
    team, own = spread.team, spread.own
    # Each unknown is measured in the unit that its column gives it.
    units = abs(A).sum(axis=0).reshape(-1, *np.ones_like(width, int))
    b = ((A if trans == "N" else A.T) @ (x / units))[own]
    options = options(own) if callable(options) else options

    def work():
        matrices = [M if M is None else krylith.distributed(M[own], comm) for M in (A, P)]
        return krylith.Solver(matrices[0], options, P=matrices[1]).solve(b, trans=trans).x

    work()  # It loads the modules.
    counts, random = team.each(calls_in(work, team)), np.random.default_rng(comm.size + len(x))
    for moment in range(MOMENTS):
        rank, share = random.integers(comm.size), (moment + random.random()) / MOMENTS
        with pytest.raises(Mishap, match=f"On rank {rank}"):
            calls_in(work, team, 1 + int(share * counts[rank]) if rank == comm.rank else None)
    assert_close(spread.gathered(work()) * units, x, 1e-4)


def check_serial_and_redundant_preconditioners(comm):
    A = gallery.convection2d(9)
    for pc in ("multilevel_ilu", "redundant", "asm -pc_overlap 2 -pc_coarse smoothed"):
        assert_errors_reach_all(comm, A, f"-pc {pc}")


def check_two_matrices_transposes_and_blocks(comm):
    A = gallery.convection2d(9)
    assert_errors_reach_all(comm, A, "-pc asm", P=gallery.poisson2d(9), width=(3,), trans="T")


def check_multigrid(comm):
    for coarsening in ("smoothed", "classical"):
        assert_errors_reach_all(comm, gallery.poisson2d(48), f"-pc amg -pc_coarsening {coarsening}")


def check_coupled_systems(comm):
    for pc in ("pbjacobi -ksp_gmres_restart 99", "cpr"):
        assert_errors_reach_all(comm, two_phase(6), f"-pc {pc} -ksp_rtol 1e-11", unit=2)
    assert_errors_reach_all(comm, gallery.stokes(6), "-pc fieldsplit")


def check_ams(comm):
    A, extras = edge_problem(4, 1)
    points = np.array_split(extras["pc_coordinates"], comm.size)[comm.rank]
    gradient = extras["pc_gradient"]
    assert_errors_reach_all(
        comm, A, lambda own: {"pc": "ams", "pc_gradient": gradient[own], "pc_coordinates": points}
    )


run_checks(globals(), *map(first_ranks, (1, 2, 3, 4)))
