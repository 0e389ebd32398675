"""krylith.scipy beside SciPy itself."""

import inspect
import subprocess
import sys

import numpy as np
import pytest
from scipy import sparse
from scipy.linalg import LinAlgWarning, hilbert
from scipy.sparse import linalg as theirs
from support import both_scalars, random_dominant, random_sparse, random_vector, relative_residual

import krylith
from krylith import gallery
from krylith import scipy as ours

A, b = gallery.diffusion2d(12), random_vector(144)
ITERATIVE = ["cg", "gmres", "bicgstab", "minres"]
FURTHER = ["lgmres", "gcrotmk", "tfqmr"]
each_method = pytest.mark.parametrize("name", ITERATIVE)


@pytest.mark.parametrize("name", [*ITERATIVE, *FURTHER, "spsolve", "spilu", "splu"])
def test_signatures_are_scipys(name):
    if "tol" in inspect.signature(getattr(theirs, name)).parameters:
        pytest.skip("SciPy 1.13 still has the signatures that it was retiring.")

    def outline(module):
        parameters = inspect.signature(getattr(module, name)).parameters.values()
        # SciPy 1.13 has an empty dict where later ones have None.
        return [(p.name, p.kind, None if p.default == {} else p.default) for p in parameters]

    assert getattr(ours, name) is not getattr(theirs, name)
    assert outline(ours) == outline(theirs)


def test_other_names_are_scipys_own():
    assert ours.LinearOperator is theirs.LinearOperator
    assert "splu" in dir(ours) and not hasattr(ours, "no_such_name")


def test_it_is_an_attribute_of_krylith_but_does_not_hide_scipy():
    script = "import krylith; krylith.scipy.cg; assert 'scipy' not in krylith.__all__"
    subprocess.run([sys.executable, "-c", script], check=True)


@each_method
@pytest.mark.parametrize(
    "form", [sparse.csc_matrix, lambda A: A.toarray(), theirs.aslinearoperator]
)
def test_solves_to_the_default_tolerance(name, form):
    x, info = getattr(ours, name)(form(A), b[:, None])
    assert (x.shape, info) == ((144,), 0)
    assert 1e-7 < relative_residual(A, b, x) <= 1e-5


@each_method
@pytest.mark.filterwarnings("ignore:.*callback_type")
def test_any_kind_of_preconditioner_helps(name):
    def count(M):
        seen = []
        x, info = getattr(ours, name)(A, b, rtol=1e-9, M=M, callback=seen.append)
        assert info == 0
        assert relative_residual(A, b, x) <= 1e-9
        return len(seen)

    inverse = sparse.diags_array(1 / A.diagonal())
    forms = [inverse, inverse.toarray(), theirs.LinearOperator(A.shape, inverse.dot)]
    assert count(krylith.preconditioner(A, "-pc icc")) < min(map(count, forms))
    assert max(map(count, forms)) < count(None)


@pytest.mark.parametrize("name", ["cg", "gmres", "bicgstab"])
@pytest.mark.parametrize("maxiter", [1, 3])
def test_the_limit_gives_scipys_iterate_and_code(name, maxiter):
    x0 = b[::-1]
    x, info = getattr(ours, name)(A, b, x0, maxiter=maxiter, rtol=1e-12)
    expected, expected_info = getattr(theirs, name)(A, b, x0=x0, maxiter=maxiter, rtol=1e-12)
    assert info == expected_info == maxiter
    np.testing.assert_allclose(x, expected, atol=1e-6)  # restarts magnify rounding


@pytest.mark.parametrize("kind", ["x", "pr_norm", "legacy"])
@pytest.mark.parametrize("maxiter", [7, 1000])
def test_gmres_calls_back_as_scipy_does(kind, maxiter):
    seen, infos = {ours: [], theirs: []}, []
    for module, calls in seen.items():
        settings = {"restart": 5, "maxiter": maxiter, "rtol": 1e-2, "callback_type": kind}
        callback = lambda value, calls=calls: calls.append(np.copy(value))  # noqa: E731
        infos.append(module.gmres(A, b, callback=callback, **settings)[1])
    assert infos[0] == infos[1]
    np.testing.assert_allclose(seen[ours], seen[theirs], atol=1e-10)


@each_method
def test_scalar_types_are_scipys(name):
    solve, L = getattr(ours, name), gallery.poisson2d(4)
    assert solve(L.astype("f"), np.ones(16, "f"))[0].dtype == np.float32
    assert solve(L.astype(int), np.ones(16, int))[0].dtype == np.float64
    x, info = solve(A, 1j * b)
    assert info == 0
    assert relative_residual(A, 1j * b, x) <= 1e-5


@pytest.mark.parametrize(
    ("name", "settings"),
    [("lgmres", {"inner_m": 5, "outer_k": 1, "maxiter": 4}), ("gcrotmk", {"m": 5, "maxiter": 1})],
)
def test_outer_iterations_are_scipys(name, settings):
    seen = {ours: [], theirs: []}
    for module, calls in seen.items():
        callback = lambda x, calls=calls: calls.append(x.copy())  # noqa: E731
        x, info = getattr(module, name)(A, b, callback=callback, **settings)
        calls.append(x)
        assert info == settings["maxiter"]
    np.testing.assert_allclose(seen[ours], seen[theirs], atol=1e-9)


@pytest.mark.parametrize(("name", "argument"), [("lgmres", "outer_v"), ("gcrotmk", "CU")])
def test_earlier_solutions_serve_the_next(name, argument):
    settings, other = {argument: [], "rtol": 1e-10}, b[::-1]
    for rhs in (b, other):
        getattr(ours, name)(A, rhs, **settings)
    x, info = getattr(ours, name)(A, b - 3 * other, maxiter=0, **settings | {"rtol": 1e-8})
    assert info == 0 and relative_residual(A, b - 3 * other, x) <= 1e-8


def test_a_complex_preconditioner_serves_a_real_matrix():
    x, info = ours.gmres(A, b + 0j, M=sparse.diags_array(1j / A.diagonal()))
    assert info == 0
    assert relative_residual(A, b, x) <= 1e-5


def test_special_starts():
    x, info = ours.cg(A, 0 * b, x0=b)
    assert (info, x.any()) == (0, False)
    seen = []
    assert ours.cg(A, b, "Mb", M=np.linalg.inv(A.toarray()), callback=seen.append)[1] == 0
    assert not seen


def test_failures_have_their_codes():
    singular = np.diag([1.0, 0])
    assert ours.bicgstab(singular, [0, 1])[1] < 0
    for solve in (ours.cg, ours.gmres, ours.minres):
        assert solve(singular, [0, 1])[1] > 0
    assert ours.cg(A, b, maxiter=0)[1] > 0
    with pytest.raises(ValueError, match="shape"):
        ours.cg(A, np.ones((144, 2)))
    with pytest.raises(TypeError, match="LinearOperator"):
        ours.cg(A, b, M=lambda r: r)


@pytest.mark.parametrize("preconditioned", [False, True])
def test_cg_arrives_on_an_indefinite_system_as_scipys_does(preconditioned):
    H = gallery.poisson2d(12) - sparse.eye_array(144)
    M = np.linalg.inv(H.toarray() + 0.1 * np.eye(144)) if preconditioned else None
    for module in (theirs, ours):
        x, info = module.cg(H, b, M=M)
        assert info == 0
        assert relative_residual(H, b, x) <= 1e-5
    seen = []
    assert ours.cg(H, b, M=M, rtol=1e-14, maxiter=7, callback=seen.append)[1] == len(seen) == 7


@pytest.mark.parametrize("form", [sparse.csr_array, theirs.aslinearoperator])
def test_minres_shifts_and_checks(form):
    x, info = ours.minres(form(A), b, shift=30, check=True)
    assert info == 0
    assert relative_residual(A - 30 * sparse.eye_array(144), b, x) <= 1e-5
    with pytest.raises(ValueError, match="non-symmetric"):
        ours.minres(form(gallery.convection2d(12)), b, check=True)


@both_scalars
@pytest.mark.parametrize("shape", [(40,), (40, 1), (40, 3)])
@pytest.mark.parametrize("kind", ["general", "definite", "indefinite"])
def test_spsolve_gives_scipys_array(dtype, shape, kind):
    B = random_dominant(40, dtype, hermitian=kind != "general")
    if kind == "indefinite":
        B.setdiag(0.1)
    rhs = random_vector(shape)
    x, expected = ours.spsolve(B, rhs), theirs.spsolve(B, rhs)
    assert (x.shape, x.dtype) == (expected.shape, expected.dtype)
    np.testing.assert_allclose(x, expected)


@pytest.mark.parametrize("form", [sparse.csc_array, sparse.csr_array, sparse.csc_matrix])
@pytest.mark.parametrize("columns", [1, 4])
@pytest.mark.filterwarnings("ignore::scipy.sparse.SparseEfficiencyWarning")
def test_spsolve_gives_a_sparse_answer_for_a_sparse_matrix_of_sides(form, columns):
    arguments = form(A), form(np.eye(144, columns))
    x, expected = ours.spsolve(*arguments, "NATURAL"), theirs.spsolve(*arguments)
    assert (type(x), x.shape) == (type(expected), expected.shape)
    assert abs(x - expected).max() < 1e-14


def test_spsolve_warns_of_a_singular_matrix():
    with pytest.warns(theirs.MatrixRankWarning):
        assert np.isnan(ours.spsolve(sparse.csr_array(np.ones((2, 2))), [1, 2])).all()


def test_spsolve_answers_where_only_rounding_hides_the_rank():
    floating = sparse.csr_array(A - sparse.diags_array(A.sum(axis=1)))
    for B in (floating, sparse.csr_array(hilbert(14))):
        rhs = B @ random_vector(B.shape[0])
        with pytest.warns(LinAlgWarning):
            assert relative_residual(B, rhs, ours.spsolve(B, rhs)) < 1e-10


def test_the_environment_cannot_make_a_factorization_another(monkeypatch):
    monkeypatch.setenv("KRYLITH_OPTIONS", "-pc jacobi")
    assert relative_residual(A, b, ours.spsolve(A, b)) < 1e-10
    assert ours.spilu(A).L.nnz > 144


@both_scalars
def test_spilu_without_dropping_has_superlus_conventions(dtype):
    B = random_sparse(40, dtype) + sparse.csr_array(np.eye(40)[::-1])
    lu, rhs = ours.spilu(B, drop_tol=0, fill_factor=100), random_vector((40, 2), dtype)
    Pr, Pc = np.eye(40)[:, lu.perm_r], np.eye(40)[lu.perm_c]
    np.testing.assert_allclose(Pr @ B @ Pc, (lu.L @ lu.U).toarray(), atol=1e-11)
    assert (lu.shape, lu.nnz) == (B.shape, lu.L.nnz + lu.U.nnz)
    for trans, matrix in (("N", B), ("T", B.T), ("H", B.conj().T)):
        assert relative_residual(matrix, rhs, lu.solve(rhs, trans)) < 1e-10


def test_spilu_keeps_to_its_fill_and_serves_scipys_gmres():
    C, rhs = gallery.convection2d(30), random_vector(900)
    lu = ours.spilu(C.tocsc(), fill_factor=2)
    assert lu.nnz <= 2 * C.nnz + 1800 < ours.spilu(C).nnz
    assert theirs.gmres(C, rhs, M=theirs.LinearOperator(C.shape, lu.solve), maxiter=3)[1] == 0


def test_spilu_raises_a_runtime_error_on_a_singular_matrix():
    with pytest.raises(RuntimeError, match="singular"):
        ours.spilu(sparse.csc_array(np.diag([1.0, 0])))


@pytest.mark.parametrize("name", [*ITERATIVE, "bicg"])
def test_our_preconditioners_serve_scipys_solvers(name):
    M = krylith.preconditioner(A, "-pc icc -pc_levels 3")
    x, info = getattr(theirs, name)(A, b, rtol=1e-10, maxiter=20, M=M)
    assert info == 0
    assert relative_residual(A, b, x) < 1e-7


def test_a_solver_serves_as_opinv():
    inverse = krylith.Solver(A, "-ksp cg -pc icc -ksp_rtol 1e-12")
    found = theirs.eigsh(A, k=3, sigma=0, OPinv=inverse, return_eigenvectors=False)
    assert sorted(found) == pytest.approx(np.linalg.eigvalsh(A.toarray())[:3])
