"""The coarsenings across ranks, and coarse levels that move to fewer of them."""

import numpy as np
from common import WORLD, Spread, assert_close, run_checks
from scipy import sparse
from support import random_vector

import krylith
from krylith import gallery
from krylith.pc.multigrid import spread as spread_grids

CLASSICAL = "-pc amg -pc_coarsening classical"


def check_classical_coarsening_is_nearly_as_on_one_process(comm):
    for A, more in (
        (gallery.poisson2d(70), ""),
        (gallery.poisson3d(17), "-coarsening_aggressive 1"),
        (gallery.diffusion2d(70), ""),
        (gallery.convection2d(70) * (1 + 1j), ""),
    ):
        b = A @ random_vector(A.shape[0])
        result, _ = Spread(A, comm).solve(b, f"{CLASSICAL} {more}")
        assert result.iterations <= krylith.solve(A, b, f"{CLASSICAL} {more}").iterations + 4


def check_a_plugin_coarsens_on_each_rank(comm):
    class Twos(krylith.Coarsening):
        def transfers(self, grid):
            rows, count = np.arange(grid.A.rows), (grid.A.rows + 1) // 2
            return sparse.csr_array(
                (np.ones(rows.size), (rows, rows // 2)), (rows.size, count)
            ), None

    krylith.register("coarsening", "twos", Twos)
    spread = Spread(gallery.poisson1d(256), comm, [1] * comm.size)
    options, b = "-pc amg -pc_coarsening twos -pc_levels 2", random_vector(256)
    serial = krylith.solve(spread.whole, b, options)
    assert spread.solve(b, options)[0].iterations <= serial.iterations + 3


def check_small_levels_move_to_fewer_ranks(comm):
    """With blocks and a null space, which must follow their rows."""
    L = gallery.poisson2d(96)
    A = sparse.kron(L - sparse.diags_array(L.sum(axis=1)), [[2, 1], [1, 2]])
    null, (x, y) = np.tile(np.eye(2), (96 * 96, 1)), random_vector((2, A.shape[0]))
    spread = Spread(A, comm, [1] * comm.size, unit=2)
    options = {"pc": "amg", "pc_block_size": 2, "mat_nullspace": null[spread.own], "ksp": "cg"}
    fewest, counts = spread_grids._FEWEST_ROWS, []
    for spread_grids._FEWEST_ROWS in (0, 10_000):
        solver = krylith.Solver(spread.A, options)
        counts.append(spread.solve(A @ x, options)[0].iterations)
    spread_grids._FEWEST_ROWS = fewest
    assert counts[1] <= counts[0] + 1
    assert "on 2 ranks" in solver.view()
    M = krylith.preconditioner(spread.A, options | {"pc_precision": "double"})
    assert_close(*(u @ spread.gathered(M @ v[spread.own]) for u, v in ((x, y), (y, x))), 1e-8)


run_checks(globals(), WORLD)
