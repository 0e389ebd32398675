"""krylith solve under mpiexec, in the current folder, and each rank's threads."""

import io
import json
import os
from contextlib import redirect_stderr, redirect_stdout

import numpy as np
from common import EVERYONE, WORLD, Spread, run_checks
from support import random_dominant, random_vector

import krylith
from krylith import gallery
from krylith.cli import main
from krylith.core.threads import HAS_OPENMP, thread_count


def command(words, code=0):
    """What the first rank printed, on standard output and error. The others print nothing."""
    output, errors = io.StringIO(), io.StringIO()
    with redirect_stdout(output), redirect_stderr(errors):
        returned = main(["solve", *words.split()])
    first, *others = EVERYONE.allgather((output.getvalue(), errors.getvalue()))
    assert returned == code, first
    assert set(others) == {("", "")}
    return first


def write(**arrays):
    for name, array in arrays.items() if WORLD.rank == 0 else ():
        krylith.write(f"{name}.mtx", array)
    EVERYONE.sum(0)


def check_a_gallery_problem_is_that_of_one_process(comm):
    for word, A in (
        ("diffusion2d:9", gallery.diffusion2d(9)),
        ("poisson3d:24", gallery.poisson3d(24)),
        ("poisson1d:2", gallery.poisson1d(2)),
        ("unstructured:200", gallery.unstructured(200)),
    ):
        output, _ = command(f"{word} -ksp cg -pc jacobi -mat ell -o x.npy --json")
        serial = krylith.solve(A, A @ random_vector(A.shape[0]), "-ksp cg -pc jacobi")
        assert abs(json.loads(output)["iterations"] - serial.iterations) <= 1
        np.testing.assert_allclose(np.load("x.npy"), serial.x, atol=1e-6)
        EVERYONE.sum(0)


def check_grids_are_cut_into_boxes(comm):
    for word, A, ghosts in (
        ("poisson3d:10", gallery.poisson3d(10), 2 * 10 * 5),
        ("diffusion2d:9", gallery.diffusion2d(9), 2 * 5),
        ("stokes:6", gallery.stokes(6), 3 * (3 + 3)),
    ):
        x = random_vector((A.shape[0], 2))
        write(B=A @ x)
        for rhs, expected in (("B.mtx", x), ("", random_vector(A.shape[0]))):
            output, _ = command(f"{word} {rhs} -pc redundant -o x.npy -ksp_view")
            assert f"rank 0 takes {ghosts} ghosts from 2 ranks" in output
            np.testing.assert_allclose(np.load("x.npy"), expected, atol=1e-9)
            EVERYONE.sum(0)
    for slabs in ("-pc asm -pc_partition contiguous", "-pc pbjacobi -pc_block_size 2"):
        assert "takes 100 ghosts from 1 ranks" in command(f"poisson3d:10 {slabs} -ksp_view")[0]


def check_files_keep_their_numbering(comm):
    A, B = random_dominant(49, complex), random_vector((49, 2))
    write(A=A, B=B)
    for word, matrix, options in (
        ("A.mtx", A, ""),
        ("A.mtx", A, "-pc multilevel_ilu -pc_drop 1e-3"),
        ("A.mtx", A, "-pc asm -pc_partition contiguous"),
        ("poisson2d:7", gallery.poisson2d(7), "-mat mpi -local_mat dia"),
    ):
        output, _ = command(f"{word} B.mtx {options} -o x.npy -ksp_monitor -ksp_view")
        assert "49 x 49" in output and "on 4 ranks" in output and "2 columns" in output
        np.testing.assert_allclose(matrix @ np.load("x.npy"), B, atol=1e-7)
        EVERYONE.sum(0)


def check_failures_are_reported_once(comm):
    write(wide=np.ones((2, 3)), short=np.ones(5))
    for words, text in (
        ("absent.mtx", "On rank 0: There is no file absent.mtx"),
        ("poisson2d:4 absent.mtx", "absent.mtx"),
        ("poisson2d:4 short.mtx", "length 16"),
        ("poisson2d:0", "at least 1"),
        ("poisson3d:100000", "Use more ranks"),
        ("wide.mtx", "square"),
        ("poisson2d:4 -o absent/x.mtx", "absent"),
        ("stokes:4 -pc jacobi", "diagonal is zero"),
    ):
        output, errors = command(words, 2)
        assert not output and errors.count("krylith: error") == 1 and text in errors, errors
    assert "DIVERGED_ITS" in command("poisson2d:9 -pc none -ksp_max_it 2", 1)[0]


def check_ranks_share_the_cores(comm):
    seen = []
    options = {"pc": "jacobi", "ksp_monitor": lambda *_: seen.append(thread_count())}
    spread, before = Spread(gallery.poisson1d(9), comm), thread_count()
    spread.solve(np.ones(9), options)
    assert EVERYONE.sum(max(seen)) <= max(os.cpu_count(), comm.size)
    spread.solve(np.ones(9), options | {"threads": 5})
    assert seen[-1] == (5 if HAS_OPENMP else 1)
    assert thread_count() == before


run_checks(globals(), WORLD)
