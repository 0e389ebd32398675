"""Programs of scikit-fem and FiPy give the same answer with krylith as their solver."""

import numpy as np
import pytest
from support import random_dominant, random_vector

import krylith
from krylith import adapters


@pytest.mark.parametrize("options", ["", "-ksp gmres -pc amg"])
def test_scikit_fem(options):
    skfem = pytest.importorskip("skfem")
    from skfem.models.poisson import laplace, unit_load

    solver = adapters.skfem(options)
    for refinements in (3, 4):
        basis = skfem.Basis(skfem.MeshTri().refined(refinements), skfem.ElementTriP2())
        A, b = laplace.assemble(basis), unit_load.assemble(basis)
        for constrain in (skfem.condense, skfem.enforce, skfem.penalize):
            system = constrain(A, b, D=basis.get_dofs())
            assert np.allclose(skfem.solve(*system, solver=solver), skfem.solve(*system), atol=1e-7)


def fipy_steps(fipy, solver):
    mesh = fipy.Grid2D(nx=12, ny=12, dx=1 / 12, dy=1 / 12)
    u = fipy.CellVariable(mesh=mesh, value=0.0, hasOld=True)
    u.constrain(1.0, mesh.facesLeft)
    diffusion = fipy.DiffusionTerm(1 + u.faceValue**2)
    equation = fipy.TransientTerm() + fipy.UpwindConvectionTerm((3.0, 1.0)) == diffusion
    for _ in range(3):
        u.updateOld()
        equation.sweep(var=u, dt=0.01, solver=solver)
        equation.solve(var=u, dt=0.01, solver=solver)
    return np.array(u.value)


@pytest.mark.parametrize("options", ["", "-ksp bicgstab -pc ilu"])
def test_fipy(options):
    fipy = pytest.importorskip("fipy")
    solver = adapters.fipy(options)
    expected = fipy_steps(fipy, fipy.LinearLUSolver(tolerance=1e-12))
    assert np.allclose(fipy_steps(fipy, solver), expected, atol=1e-7) and expected.max() > 0.5
    assert solver.convergence.iterations == solver.result.iterations


def test_fipy_hears_of_a_failure():
    fipy = pytest.importorskip("fipy")
    solver = adapters.fipy("-ksp gmres -pc none -ksp_max_it 1")
    with pytest.warns(krylith.ConvergenceWarning):
        fipy_steps(fipy, solver)
    assert solver.convergence.status_code > 0


def test_a_set_up_is_kept_until_the_values_change_even_in_place(register):
    calls = []

    class Counting(krylith.PC):
        def setup(self, A):
            calls.append("setup")

        def update(self, A):
            calls.append("update")

        def apply(self, r, z):
            z[:] = r

    register("pc", "counting", Counting)
    A, b, solve = random_dominant(20), random_vector(20), adapters.skfem("-pc counting")
    x = solve(A, b)
    assert np.allclose(solve(A.copy(), 2 * b), 2 * x) and calls == ["setup"]
    A.data *= 2
    assert np.allclose(solve(A, b), x / 2) and calls == ["setup", "update"]


@pytest.mark.parametrize("kind", ["COO", "GCXS", "DOK"])
def test_pydata_sparse(kind):
    pydata = pytest.importorskip("sparse")
    A, b = random_dominant(12), random_vector(12)
    x = krylith.solve(getattr(pydata, kind).from_scipy_sparse(A), b).x
    assert np.allclose(x, np.linalg.solve(A.toarray(), b))
