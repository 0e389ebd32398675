"""The auxiliary-space preconditioner for edge elements."""

import numpy as np
import pytest
from block.problems import edge_problem
from scipy import sparse
from scipy.sparse.linalg import spsolve
from support import dense, random_vector, relative_residual

import krylith
from krylith.testing import PreconditionerSuite

AMS = {"pc": "ams"}
SMALL, EXTRAS = edge_problem(4)


class TestConformance(PreconditionerSuite):
    has_transpose = True
    options = (AMS | EXTRAS,)

    def matrix(self, dtype):
        return (SMALL + sparse.eye_array(SMALL.shape[0]) / 2).astype(dtype)


def in_core(points):
    return (abs(points - 0.5) < 0.26).all(axis=1)


def test_the_definition():
    A, G = SMALL.toarray(), EXTRAS["pc_gradient"].toarray()
    spaces = [G, *(abs(G) * (G @ x)[:, None] / 2 for x in EXTRAS["pc_coordinates"].T)]
    C = sum(P @ np.linalg.pinv(P.T @ A @ P, 1e-10) @ P.T for P in spaces)
    identity, S = np.eye(len(A)), np.diag(0.5 / A.diagonal())
    error = (identity - S @ A) @ (identity - C @ A) @ (identity - S @ A)
    inner = {"gradient_pc": "lu", "vector_pc": "lu", "smoother_pc": "jacobi"}
    M = krylith.preconditioner(A, AMS | EXTRAS | inner | {"smoother_pc_omega": 0.5})
    assert M.symmetric
    np.testing.assert_allclose(dense(M) @ A, identity - error, atol=1e-5)


@pytest.mark.parametrize(
    "coefficients",
    [
        {"mass": 1e-4},
        {"mass": 1e4},
        {"mass": 0},
        {"mass": lambda points: 1.0 * in_core(points)},
        {"reluctivity": lambda points: np.where(in_core(points), 1e-3, 1)},
    ],
    ids=["little mass", "much mass", "no mass", "a conductor in air", "an iron core"],
)
def test_the_iterations_stay_level(coefficients):
    counts = []
    for m in (8, 16):
        A, extras = edge_problem(m, **coefficients)
        b = A @ random_vector(A.shape[0])
        result = krylith.solve(A, b, AMS | extras | {"ksp": "cg"})
        assert relative_residual(A, b, result.x) <= 1e-8
        counts.append(result.iterations)
    assert counts[1] <= 1.4 * counts[0] + 2 <= 32


@pytest.mark.parametrize(
    ("mass", "method", "most"), [(-30, "minres", 70), (50j, "gmres", 25), (-30 - 9j, "gmres", 90)]
)
def test_a_time_harmonic_problem_gets_the_definite_form(mass, method, most):
    A, extras = edge_problem(8, mass)
    b = random_vector(A.shape[0], A.dtype)
    solver = krylith.Solver(A, AMS | extras | {"ksp": method, "ksp_rtol": 1e-10})
    result, right = solver.solve(b), spsolve(A.tocsc(), b)
    assert abs(result.x - right).max() < 1e-7 * abs(right).max()
    assert result.iterations <= most and "definite form" in solver.view()


@pytest.mark.parametrize("sign", [1, -1])
def test_the_definite_form_of_a_lumped_mass_is_exact(sign):
    A, positive, extras = sign * edge_problem(4, -30 - 9j)[0], edge_problem(4, 39)[0], EXTRAS
    M, expected = (dense(krylith.preconditioner(each, AMS | extras)) for each in (A, positive))
    np.testing.assert_allclose(M, expected, atol=1e-6)


@pytest.mark.parametrize(
    ("changed", "message"),
    [
        ({"pc_gradient": None}, "Give pc_gradient"),
        ({"pc_coordinates": None}, "pc_coordinates"),
        ({"pc_gradient": EXTRAS["pc_gradient"].T}, r"Give \(108, 125\)"),
        ({"pc_gradient": abs(EXTRAS["pc_gradient"])}, "difference of two vertices"),
        ({"pc_coordinates": EXTRAS["pc_coordinates"].T}, "2 or 3 real numbers"),
        ({"pc_coordinates": EXTRAS["pc_coordinates"] * np.nan}, "NaN"),
    ],
)
def test_a_missing_or_misshapen_extra(changed, message):
    options = {name: value for name, value in (AMS | EXTRAS | changed).items() if value is not None}
    with pytest.raises(krylith.InputError, match=message):
        krylith.preconditioner(SMALL, options)
