"""The recycling methods against the plain ones, on ten systems that change by about 1% each.

Both sides update one Solver and start from the last solution. The load moves on at each step.
"""

import sys
from collections.abc import Callable
from time import process_time

import numpy as np
import skfem
from scipy import sparse
from skfem.helpers import ddot, dot, grad, sym_grad, trace

import harness
import krylith

STEPS = 10
System = tuple[sparse.csr_array, np.ndarray]


def _sequence(basis: skfem.Basis, form: Callable, fixed: np.ndarray) -> list[System]:
    """The coefficient grows toward x = 1, and a narrow load travels along x."""
    free = basis.complement_dofs(fixed)
    plain, growth = (
        sparse.csr_array(skfem.BilinearForm(each).assemble(basis))[free][:, free]
        for each in (form, lambda u, v, w: w.x[0] * form(u, v, w))
    )
    x = basis.doflocs[0, free]
    return [
        (plain + 0.01 * step * growth, np.exp(-100 * (x - 0.3 - 0.04 * step) ** 2))
        for step in range(STEPS)
    ]


def _square(cells: int, element: skfem.Element) -> skfem.Basis:
    return skfem.Basis(skfem.MeshTri.init_tensor(*[np.linspace(0, 1, cells + 1)] * 2), element)


def diffusion() -> list[System]:
    basis = _square(250, skfem.ElementTriP1())
    return _sequence(basis, lambda u, v, w: dot(grad(u), grad(v)), basis.get_dofs())


def convection() -> list[System]:
    def form(u, v, w):
        wind = np.array([0.5 - w.x[1], w.x[0] - 0.5])
        return dot(grad(u), grad(v)) + 20 * dot(wind, grad(u)) * v

    basis = _square(90, skfem.ElementTriP2())
    return _sequence(basis, form, basis.get_dofs())


def elasticity() -> list[System]:
    def form(u, v, w):
        return 2 * ddot(sym_grad(u), sym_grad(v)) + 1.5 * trace(grad(u)) * trace(grad(v))

    mesh = skfem.MeshHex.init_tensor(*(np.linspace(0, n / 60, n + 1) for n in (60, 15, 3)))
    basis = skfem.Basis(mesh, skfem.ElementVector(skfem.ElementHex1()), intorder=2)
    return _sequence(basis, form, basis.get_dofs(lambda x: x[0] == 0))


CASES = (
    (elasticity, "jacobi", "cg", "deflated_cg"),
    (diffusion, "icc", "cg", "deflated_cg"),
    (convection, "ilu", "gmres", "gcrodr"),
    (diffusion, "ilu", "gmres", "gcrodr"),
)


def run(systems: list[System], options: str) -> tuple[float, list[int]]:
    """The processor's time for the whole sequence, and each system's iterations."""
    started, x, counts = process_time(), None, []
    solver = krylith.Solver(systems[0][0], f"{options} -threads 1 -ksp_error_if_not_converged")
    for A, b in systems:
        if counts:
            solver.update(A)
        result = solver.solve(b, x)
        x = result.x
        counts.append(result.iterations)
    return process_time() - started, counts


def main(repeats: int = 3) -> None:
    rows = []
    for make, pc, *methods in CASES:
        systems = make()
        (plain, before), (recycled, after) = (
            min(run(systems, f"-ksp {ksp} -pc {pc}") for _ in range(repeats)) for ksp in methods
        )
        name = f"{make.__name__}, {len(systems[0][1]):,} unknowns, `{pc}`"
        counts = [
            f"`{ksp}`: {sum(each):,}" for ksp, each in zip(methods, (before, after), strict=True)
        ]
        rows.append([name, min(before), *counts, plain, recycled, f"{1 - recycled / plain:.0%}"])
    header = ["sequence", "shortest plain solve", "iterations", "recycling", "s", "recycling, s"]
    print(harness.table([*header, "time saved"], rows))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
