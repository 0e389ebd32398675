"""Jacobi and SOR: their definitions, and their textbook rates in one dimension."""

import numpy as np
import pytest
from scipy import sparse
from support import (
    both_scalars,
    dense,
    random_dominant,
    random_vector,
    relative_residual,
    right_hand_side,
)

import krylith
from krylith import gallery

N = 30
JACOBI_RATE = np.cos(np.pi / (N + 1))
BEST_OMEGA = 2 / (1 + np.sin(np.pi / (N + 1)))


@both_scalars
@pytest.mark.parametrize("omega", [0.7, 1, 1.6])
@pytest.mark.parametrize("sweep", ["forward", "backward", "symmetric"])
def test_sor_is_a_sweep_from_zero(sweep, omega, dtype):
    A, r = random_dominant(N, dtype).toarray(), random_vector(N, dtype)
    rows = {"forward": [*range(N)], "backward": [*reversed(range(N))]}
    z = np.zeros(N, dtype)
    for i in rows.get(sweep, rows["forward"] + rows["backward"]):
        z[i] += omega * (r[i] - A[i] @ z) / A[i, i]
    M = krylith.preconditioner(A, f"-pc sor -pc_sweep {sweep} -pc_omega {omega}")
    assert np.allclose(M @ r, z)
    assert np.allclose(M.L @ (M.U @ z), r)
    assert np.allclose(dense(M.T), dense(M).T)


def test_only_the_symmetric_sweep_is_symmetric():
    A = gallery.poisson2d(5)
    sor, ssor = (krylith.preconditioner(A, f"-pc {pc}") for pc in ("sor", "ssor"))
    assert sor.symmetric and ssor.symmetric
    assert np.array_equal(dense(sor), dense(ssor))
    assert not krylith.preconditioner(A, "-pc sor -pc_sweep forward").symmetric


@pytest.mark.parametrize(
    ("options", "rate"),
    [
        ("jacobi", JACOBI_RATE),
        ("jacobi -pc_omega 0.5", (1 + JACOBI_RATE) / 2),
        ("sor -pc_sweep forward", JACOBI_RATE**2),
        ("sor -pc_sweep forward -pc_ordering multicolor", JACOBI_RATE**2),
        (f"sor -pc_sweep forward -pc_omega {BEST_OMEGA}", BEST_OMEGA - 1),
    ],
)
def test_stationary_rates(options, rate):
    A = gallery.poisson1d(N)
    options = f"-ksp richardson -pc {options} -ksp_rtol 1e-11"
    history = krylith.solve(A, np.ones(N), options).residuals
    steps = len(history) // 2
    observed = (history[-1] / history[-1 - steps]) ** (1 / steps)
    # At the best omega the iteration matrix is defective, which costs a factor of k in k steps.
    assert np.isclose(np.log(observed), np.log(rate), rtol=0.06 if rate < 0.9 else 1e-3)


def test_zero_diagonals():
    A = [[2.0, 1], [1, 0]]
    with pytest.raises(krylith.KrylithError, match=r"row 1 .*-pc_matching"):
        krylith.preconditioner(A, "-pc sor")
    with pytest.raises(krylith.KrylithError, match=r"row 1 .*-pc_zero_diagonal one"):
        krylith.preconditioner(A, "-pc jacobi")
    M = krylith.preconditioner(A, "-pc jacobi -pc_zero_diagonal one")
    assert np.array_equal(dense(M), np.diag([0.5, 1]))


@pytest.mark.parametrize("method", ["cg", "richardson"])
@pytest.mark.parametrize("A", [gallery.diffusion2d(12), gallery.unstructured(150)])
def test_single_precision_costs_ssor_no_accuracy_across_wide_scales(A, method):
    scale = 10 ** np.random.default_rng(0).uniform(-4, 4, A.shape[0])
    A = sparse.csr_array(A * scale[:, None] * scale)
    options = f"-ksp {method} -ksp_rtol 1e-12 -pc ssor -pc_omega 1.5 -pc_precision "
    double, single = (krylith.Solver(A, options + each) for each in ("double", "single"))
    assert "float32" in single.view()
    b = right_hand_side(A)
    result = single.solve(b)
    assert relative_residual(A, b, result.x) <= 1e-12
    assert abs(result.iterations - double.solve(b).iterations) <= 1


def test_jacobi_takes_isolated_nodes():
    A = sparse.block_diag([gallery.poisson2d(6), sparse.csr_array((2, 2))], "csr")
    b = np.r_[np.ones(36), 0, 0]
    result = krylith.solve(A, b, "-ksp cg -pc jacobi")
    assert np.allclose(result.x, np.linalg.pinv(A.toarray()) @ b, atol=1e-7)
