"""P beside A, transposed solves, updates of a preconditioner, and what methods demand."""

import os
import subprocess
import sys
import threading

import numpy as np
import pytest
from scipy import optimize, sparse
from scipy.sparse.linalg import aslinearoperator
from support import both_scalars, dense, random_dominant, random_vector

import krylith
from krylith import gallery

A, b = gallery.convection2d(10), random_vector(100)
L = gallery.poisson2d(10)


def test_a_preconditioner_given_as_p_is_not_passed_over_in_silence():
    M = krylith.preconditioner(A, "-pc lu")
    with pytest.warns(krylith.OptionWarning, match="P has no entries"):
        assert krylith.solve(A, b, P=M).options.endswith("-pc none")
    assert krylith.solve(A, b, {"pc": M}).iterations == 1


def test_the_preconditioner_is_built_from_p_and_shows_in_the_view():
    solver = krylith.Solver(aslinearoperator(A), "-pc cholesky", P=L)
    assert solver.preconditioner.logdet == pytest.approx(np.linalg.slogdet(L.toarray())[1])
    assert "-pc cholesky" in solver.view()
    assert solver.solve(b).x == pytest.approx(np.linalg.solve(A.toarray(), b), abs=1e-6)
    solver.update(aslinearoperator(L))
    assert solver.solve(b).iterations == 1


def test_an_inner_solver_gets_both_matrices():
    inner = "-pc ksp -inner_ksp gmres -inner_ksp_rtol 1e-12 -inner_pc lu"
    assert krylith.solve(A, b, inner, P=L).iterations == 1


def test_a_real_p_serves_a_complex_a_and_a_singular_one_takes_the_null_space():
    assert krylith.solve((1 + 1j) * A, b, "-pc lu", P=A).iterations == 1
    free = L - sparse.diags_array(L.sum(axis=1))
    options = "-ksp cg -pc cholesky -mat_nullspace constant"
    assert krylith.solve(aslinearoperator(free), b - b.mean(), options, P=free).iterations == 1
    assert krylith.solve(free, b - b.mean(), options, P=L).converged


@pytest.mark.parametrize(
    ("P", "text"), [(L[:9, :9], "shape"), (1j * L, "complex"), (np.nan * L, "P: ")]
)
def test_a_bad_p_is_named(P, text):
    with pytest.raises(krylith.InputError, match=text):
        krylith.Solver(A, P=P)


@both_scalars
@pytest.mark.parametrize(
    "options", ["", "-ksp preonly -pc lu", "-pc ksp -inner_ksp bicgstab -inner_pc ilu"]
)
def test_transposed_solves_share_the_set_up(options, dtype):
    M = random_dominant(40, dtype)
    solver, B = krylith.Solver(M, options), random_vector((40, 3), complex)
    for matrix in (M, 2 * M):
        solver.update(matrix)
        for trans, system in (("T", matrix.T), ("H", matrix.conj().T), ("N", matrix)):
            exact = np.linalg.solve(system.toarray(), B)
            assert solver.solve(B, trans=trans).x == pytest.approx(exact, abs=1e-7)
            assert solver.solve(B[:, 0], exact[:, 0], trans=trans).iterations <= 1
    with pytest.raises(krylith.InputError, match="trans"):
        solver.solve(B, trans="C")


def test_unknown_symmetry_is_not_taken_for_symmetry():
    inner = "-pc ksp -inner_ksp gmres -inner_ksp_rtol 1e-12"
    M = krylith.preconditioner(aslinearoperator(A), inner)
    assert not M.symmetric
    assert M.T @ b == pytest.approx(np.linalg.solve(A.T.toarray(), b))


def test_a_preconditioner_takes_updates_even_after_a_failed_one():
    M = krylith.preconditioner(L, "-pc lu")
    with pytest.raises(krylith.FactorizationError):
        M.update(0 * L)
    with pytest.raises(krylith.InputError, match="last update"):
        M @ b
    for new in (A, 1j * L):
        M.update(new)
        assert dense(M) == pytest.approx(np.linalg.inv(new.toarray()))
    with pytest.raises(krylith.InputError, match="one matrix"):
        M.update(A, L)


@pytest.mark.parametrize("make", [krylith.preconditioner, krylith.Solver])
def test_newton_krylov_takes_either(make):
    x = optimize.newton_krylov(lambda x: L @ x + x**3 - 0.1, 0 * b, inner_M=make(L, "-pc ilu"))
    assert abs(L @ x + x**3 - 0.1).max() < 1e-5


@pytest.mark.parametrize("pc", ["cholesky", "ksp -inner_pc cholesky"])
def test_a_kept_preconditioner_still_tells_the_facts_of_the_new_matrix(pc):
    solver = krylith.Solver(L, f"-pc {pc} -ksp_reuse_preconditioner")
    preconditioner, new = solver.preconditioner, L + sparse.eye_array(100)
    solver.update(new)
    assert solver.solve(b).iterations > 3
    assert preconditioner.logdet == pytest.approx(np.linalg.slogdet(new.toarray())[1])
    assert solver.solve(b).iterations == 1


def test_preonly_never_keeps_one():
    solver = krylith.Solver(L, "-ksp preonly -pc lu -ksp_reuse_preconditioner true")
    solver.update(A)
    assert solver.solve(b).converged


@pytest.mark.filterwarnings("ignore::krylith.OptionWarning")
def test_only_its_own_method_makes_demands(monkeypatch):
    S = gallery.stokes(5)
    inverse = np.linalg.inv(S.toarray())
    positive = dense(krylith.preconditioner(S, "-ksp minres -pc ksp -inner_pc ldlt"))
    assert np.linalg.eigvalsh(positive).min() > 0
    monkeypatch.setenv("KRYLITH_OPTIONS", "-ksp minres")
    assert dense(krylith.preconditioner(S, "-pc ldlt")) == pytest.approx(inverse, abs=1e-8)
    assert krylith.solve(S, np.ones(len(inverse)), "-a_pc ldlt", prefix="a_").iterations == 1


@pytest.mark.parametrize("options", ["-pc auto", "-pc ksp -inner_pc ldlt"])
def test_a_wrapper_passes_on_the_facts(options):
    M = krylith.preconditioner(L - sparse.eye_array(100), options)
    values = np.linalg.eigvalsh(L.toarray()) - 1
    assert M.logdet == pytest.approx(np.log(abs(values)).sum())
    assert tuple(M.inertia) == ((values > 0).sum(), (values < 0).sum(), 0)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.timeout(30)
def test_the_child_of_a_fork_does_not_wait_for_a_thread_that_is_gone():
    inside, go = threading.Event(), threading.Event()

    def monitor(iteration, norm):
        if threading.current_thread() is busy:
            inside.set()
            go.wait()

    solver = krylith.Solver(L, {"pc": "icc", "ksp_monitor": monitor})
    busy = threading.Thread(target=solver.solve, args=(b,))
    busy.start()
    inside.wait()
    if not (child := os.fork()):
        os._exit(not solver.solve(b).converged)
    go.set()
    assert os.waitpid(child, 0)[1] == 0


def test_the_built_in_components_need_no_metadata():
    script = (
        "from importlib import metadata\n"
        "metadata.entry_points = lambda **_: metadata.EntryPoints()\n"
        "import krylith\n"
        "assert krylith.solve([[2, 0], [0, 1]], [1, 1], '-pc ilu').converged"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


def test_the_choice_for_a_distant_p_ends_at_its_exact_inverse():
    system, rhs = aslinearoperator(gallery.convection2d(40)), np.ones(1600)
    result = krylith.solve(system, rhs, P=gallery.poisson2d(40))
    assert result.converged and result.options == "-ksp fgmres -pc cholesky"


@pytest.mark.parametrize("pc", ["amg", "neumann_neumann -pc_blocks 4", "auto"])
def test_the_default_method_follows_an_update_that_loses_symmetry(pc):
    solver = krylith.Solver(L, f"-pc {pc}")
    solver.update(A)
    assert solver.solve(b).options.startswith("-ksp fgmres")


def test_an_update_in_the_same_pattern_is_checked_like_any_other():
    solver, new = krylith.Solver(A, "-pc lu"), 2 * A
    solver.update(new)
    new.indices[:] = 0
    assert solver.solve(b).x == pytest.approx(np.linalg.solve(2 * A.toarray(), b))
    with pytest.raises(krylith.InputError, match="finite"):
        solver.update(np.nan * A)
