"""On four ranks: the cycle, the coarsenings, and coarse levels that move to fewer ranks."""

import re
from unittest.mock import patch

import numpy as np
from common import WORLD, Spread, assert_close, hermitian_twist, run_checks
from scipy import sparse
from scipy.linalg import block_diag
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


class Twos(krylith.Coarsening):
    def transfers(self, grid):
        rows, count = np.arange(grid.A.rows), (grid.A.rows + 1) // 2
        return sparse.csr_array((np.ones(rows.size), (rows, rows // 2)), (rows.size, count)), None


krylith.register("coarsening", "twos", Twos)


def dense_map(spread, M):
    return spread.gathered(M @ np.eye(spread.whole.shape[0])[spread.own])


def two_grid_cycle(A, ranks, P, sweeps, node=1):
    """By its definition: each rank sweeps its rows, on a diagonal that grows with their cuts."""
    inside, nodes = ranks[:, None] == ranks, np.arange(len(A)) // node
    cut, diagonal = abs(A * ~inside).sum(axis=1), A.diagonal()
    gain = np.diag(diagonal * np.maximum(cut / abs(diagonal) - 0.67, 0) / 2)
    assert gain.any()
    before, after = (
        np.linalg.inv(A * (inside & side(nodes[:, None], nodes)) + gain)
        for side in (np.greater_equal, np.less_equal)
    )
    M = np.zeros_like(A)
    correction = P @ np.linalg.solve(P.T @ A @ P, P.T)
    for step in (*[before] * sweeps, correction, *[after] * sweeps):
        M = M + step @ (np.eye(len(A)) - A @ M)
    return M


def check_the_cycle_is_its_definition(comm):
    """Also where a rank's columns are not the rows that reach it, and for the transpose."""
    order = np.random.default_rng(0).permutation(81)
    L = sparse.csr_array(gallery.poisson2d(9))[order][:, order]
    one_way = L + sparse.eye_array(81) - sparse.eye_array(81, k=50)
    for A, sweeps in ((L, 1), (hermitian_twist(L), 2), (one_way, 2), (one_way * (1 + 2j), 1)):
        spread = Spread(A, comm)
        options = f"-pc amg -pc_coarsening twos -pc_levels 2 -pc_coarse_size 1 -pc_sweeps {sweeps}"
        M = krylith.preconditioner(spread.A, f"{options} -pc_precision double")
        ranks = np.searchsorted(spread.bounds, np.arange(81), side="right")
        P = block_diag(*(np.eye(len(own))[np.arange(len(own)) // 2] for own in spread.blocks))
        expected = two_grid_cycle(A.toarray(), ranks, P[:, P.any(axis=0)], sweeps)
        assert_close(dense_map(spread, M), expected)
        assert_close(dense_map(spread, M.T), expected.T)
        x = random_vector(81)
        assert_close(spread.gathered(M @ x[spread.own]), expected @ x)


def check_a_restriction_with_other_ghosts_than_the_prolongator(comm):
    A = gallery.poisson2d(40) + sparse.diags_array([2.0, -2.0], offsets=[0, -80], shape=(1600,) * 2)
    spread, (x, y) = Spread(A, comm), random_vector((2, 1600))
    M = krylith.preconditioner(spread.A, "-pc amg -pc_precision double")
    assert_close(y @ spread.gathered(M @ x[spread.own]), x @ spread.gathered(M.T @ y[spread.own]))
    assert spread.solve(x, "-pc amg")[0].iterations <= krylith.solve(A, x, "-pc amg").iterations + 3


def check_nodes_are_relaxed_together(comm):
    P = np.tile(np.eye(3), (3, 1))

    class Whole(krylith.Coarsening):
        takes_vectors = True

        def transfers(self, grid):
            return P, None

    krylith.register("coarsening", "whole", Whole)
    chains = sparse.kron(sparse.eye_array(4), gallery.poisson1d(3))
    L = chains + 5 * sparse.kron(gallery.poisson1d(4), sparse.eye_array(3))
    A = sparse.kron(L, np.eye(3) + 0.5)
    spread, ranks = Spread(A, comm, [1] * 4), np.arange(36) // 9
    options = "-pc amg -pc_coarsening whole -pc_block_size 3 -pc_levels 2 -pc_coarse_size 1"
    expected = two_grid_cycle(A.toarray(), ranks, block_diag(*[P] * 4), 2, node=3)
    assert_close(dense_map(spread, krylith.preconditioner(spread.A, options)), expected, 1e-6)


def check_small_levels_move_to_fewer_ranks(comm):
    """With blocks and a null space, which must follow their rows."""
    L = gallery.poisson2d(96)
    A = sparse.kron(L - sparse.diags_array(L.sum(axis=1)), [[2, 1], [1, 2]])
    null, (x, y) = np.tile(np.eye(2), (96 * 96, 1)), random_vector((2, A.shape[0]))
    spread, thin = Spread(A, comm, [1] * comm.size, unit=2), Spread(A, comm, unit=2)
    options = {"pc": "amg", "pc_block_size": 2, "ksp": "cg"}
    serial = krylith.solve(A, A @ x, options | {"mat_nullspace": null}).iterations
    assert (
        thin.solve(A @ x, options | {"mat_nullspace": null[thin.own]})[0].iterations <= serial + 2
    )
    options["mat_nullspace"] = null[spread.own]
    assert spread.solve(A @ x, options | {"coarse_pc": "lu"})[0].iterations <= serial + 2
    with patch.object(spread_grids, "_POOLED_ENTRIES", 20_000):
        solver = krylith.Solver(spread.A, options)
        M = krylith.preconditioner(spread.A, options | {"pc_precision": "double"})
    assert solver.solve((A @ x)[spread.own]).iterations <= serial + 2
    assert re.findall(r"on (\d) rank", solver.view())[:3] == ["4", "2", "1"]
    assert_close(*(u @ spread.gathered(M @ v[spread.own]) for u, v in ((x, y), (y, x))), 1e-8)


def check_a_cycle_has_three_exchanges_and_no_reduction(comm):
    spread = Spread(gallery.poisson2d(40), comm, [1] * comm.size)
    solver = krylith.Solver(spread.A, "-ksp cg -pc amg")
    r, z = np.ones((2, 400))
    with spread.team.together():
        before = spread.team.traffic
        solver.preconditioner.apply(r, z)
        after = spread.team.traffic
    assert (after.exchanges - before.exchanges, after.reductions) == (3, before.reductions)
    # The lower levels are the first rank's alone.
    assert len(solver.preconditioner.level_sizes) == 3
    assert len(set(spread.team.allgather(str(solver.preconditioner.describe())))) == 1


def check_inner_solvers_and_other_cycles(comm):
    A, b = gallery.poisson2d(60), random_vector(3600)
    spread = Spread(A, comm)
    for more in (
        "-pc_coarsening pairwise",
        "-pc_cycle w -smoother_ksp chebyshev -smoother_pc jacobi",
        "-pc_levels 3 -coarse_pc ilu",
        "-pc_levels 1",
    ):
        serial = krylith.solve(A, b, f"-pc amg {more}")
        result, _ = spread.solve(b, f"-pc amg {more}")
        assert result.options == serial.options and result.iterations <= serial.iterations + 3
    stalled = Spread(A + 100 * sparse.eye_array(3600), comm)
    assert stalled.solve(b, "-pc amg")[0].iterations <= 5


def check_identity_rows_leave_a_hermitian_hierarchy(comm):
    fixed = np.arange(2500) % 7 == 0
    A = sparse.diags_array(1.0 * ~fixed) @ gallery.poisson2d(50) + sparse.diags_array(3.0 * fixed)
    spread, x = Spread(A, comm), random_vector(2500)
    assert "Hermitian without its identity rows" in krylith.Solver(spread.A, "-pc amg").view()
    result, found = spread.solve(A @ x, "-pc amg")
    assert result.iterations <= krylith.solve(A, A @ x, "-pc amg").iterations + 2
    assert_close(found, x, 1e-6)


def check_an_update_keeps_the_transfers(comm):
    A, x = gallery.poisson2d(70), random_vector(4900)
    spread, scales = Spread(A, comm), sparse.diags_array(np.linspace(1, 1.2, 4900))
    solver = krylith.Solver(spread.A, "-ksp cg -pc amg")
    first = solver.solve((A @ x)[spread.own]).iterations
    far = sparse.coo_array(([1e-3, 1e-3], ([0, 4899], [4899, 0])), A.shape)
    on_one_rank = sparse.diags_array(20.0 * (np.arange(4900) > 4000))
    for B, keeps in (
        (2 * scales @ A @ scales, True),
        (A + far, False),
        (A + 2 * far, True),
        (A + far + on_one_rank, False),
    ):
        solver.update(Spread(B, comm).A)
        assert ("the transfers of an earlier matrix" in solver.view()) == keeps
        result = solver.solve((B @ x)[spread.own])
        assert result.iterations <= first + 2
        assert_close(spread.gathered(result.x), x, 1e-5)


run_checks(globals(), WORLD)
