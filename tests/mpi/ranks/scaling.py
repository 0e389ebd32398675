"""The iterations from 2 to 16 ranks, with the same rows on each."""

import numpy as np
from common import WORLD, Spread, first_ranks, run_checks
from support import random_vector

import krylith
from krylith import gallery


def check_multigrid_grows_by_a_quarter_at_most(comm):
    """In slabs, of which those of poisson3d are two planes thick."""
    pair = first_ranks(2)
    for build, small, large in ((gallery.poisson3d, 16, 32), (gallery.diffusion2d, 60, 170)):
        iterations = []
        for ranks, size in ((pair, small), (comm, large)):
            if ranks:
                A = build(size)
                spread = Spread(A, ranks, [1] * ranks.size)
                result, _ = spread.solve(A @ random_vector(A.shape[0]), "-ksp cg -pc amg")
                iterations.append(result.iterations)
        assert iterations[-1] <= 1.25 * iterations[0], iterations


def check_two_level_schwarz_matches_one_process(comm):
    A = gallery.poisson2d(48)
    squares = np.arange(48 * 48).reshape(4, 12, 4, 12).transpose(0, 2, 1, 3).ravel()
    spread, b = Spread(A[squares][:, squares], comm, [1] * 16), random_vector(48 * 48)
    for coarse in ("constant", "smoothed"):
        options = {"ksp": "cg", "pc": "asm", "sub_pc": "cholesky", "pc_coarse": coarse}
        result, _ = spread.solve(b, options)
        if comm.rank == 0:
            serial = krylith.solve(spread.whole, b, options | {"pc_blocks": spread.blocks})
            assert abs(result.iterations - serial.iterations) <= 2


run_checks(globals(), WORLD)
