"""The constrained pressure residual preconditioner."""

import numpy as np
import pytest
from block.problems import two_phase
from scipy import linalg
from scipy.sparse.linalg import spsolve
from support import both_scalars, dense, random_dominant, random_vector

import krylith
from krylith import gallery
from krylith.testing import PreconditionerSuite

inv = np.linalg.inv


class TestConformance(PreconditionerSuite):
    has_transpose = True
    options = "-pc cpr -pc_block_size 2"


@both_scalars
@pytest.mark.parametrize("index", [0, 2])
@pytest.mark.parametrize("given", [False, True])
def test_the_definition(dtype, index, given):
    A = random_dominant(18, dtype).toarray()
    cells = [A[k : k + 3, k : k + 3] for k in range(0, 18, 3)]
    weights = 2 + random_vector((6, 3)) if given else np.array([inv(D)[index] for D in cells])
    W, P = linalg.block_diag(*weights), np.eye(18)[:, index::3]
    first, second = P @ inv(W @ A @ P) @ W, inv(linalg.block_diag(*cells))
    expected = first + second @ (np.eye(18) - A @ first)
    options = {"pc": "cpr", "pc_block_size": 3, "pc_pressure_index": index, "pressure_pc": "lu"}
    options |= {"smoother_pc": "pbjacobi", "pc_weights": weights if given else "quasi_impes"}
    M = krylith.preconditioner(A, options)
    np.testing.assert_allclose(dense(M), expected, atol=1e-10)
    np.testing.assert_allclose(dense(M.T), expected.T, atol=1e-10)


def test_the_iterations_stay_level_and_x_is_right():
    counts = []
    for m in (30, 90):
        A = two_phase(m)
        b = random_vector(A.shape[0])
        result, right = krylith.solve(A, b, "-pc cpr -ksp_rtol 1e-10"), spsolve(A.tocsc(), b)
        for part in (slice(0, None, 2), slice(1, None, 2)):
            assert abs(result.x - right)[part].max() < 1e-6 * abs(right[part]).max()
        counts.append(result.iterations)
    assert counts[1] <= 1.4 * counts[0] <= 40


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "Give -pc_block_size"),
        ({"pc_block_size": 2, "pc_pressure_index": 2}, "no place 2"),
        ({"pc_block_size": 2, "pc_weights": np.ones(5)}, r"shape \(36,\) or \(18, 2\)"),
        ({"pc_block_size": 2, "pc_weights": np.full(36, 1j)}, "real weights"),
        ({"pc_block_size": 2, "pc_weights": np.full(36, np.nan)}, "NaN"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(krylith.KrylithError, match=message):
        krylith.preconditioner(gallery.poisson2d(6), {"pc": "cpr"} | options)
