"""How the iterations of amg and amli grow.

    python benchmarks/multigrid.py [laplacians] [elasticity]

Elasticity needs scikit-fem.
"""

import sys

import numpy as np
from scipy import sparse

import harness
import krylith

STRINGS = (
    "-ksp cg -pc amg",
    "-ksp cg -pc amg -pc_coarsening smoothed",
    "-ksp cg -pc amg -pc_coarsening classical",
    "-ksp fcg -pc amg -pc_coarsening pairwise",
    "-ksp cg -pc amli",
    "-ksp fcg -pc amli -pc_stabilization krylov",
)
#: The sides that give about 10^4, 10^5 and 10^6 unknowns.
SIDES = {"poisson2d": (100, 316, 1000), "poisson3d": (22, 46, 100)}


def counts(task: harness.Problem, options: str | dict) -> tuple[int, int]:
    """The iterations for the right-hand side of a random solution, and for a constant one."""
    solver = krylith.Solver(task.A, options)
    random, constant = solver.solve(task.b), solver.solve(np.ones(len(task.b)))
    if not (random.converged and constant.converged):
        raise SystemExit(f"{options} failed on {task.name}.")
    return random.iterations, constant.iterations


def laplacians() -> str:
    rows = []
    for family, sides in SIDES.items():
        for options in STRINGS:
            found = np.array([counts(harness.problem(f"{family}:{m}"), options) for m in sides])
            growth = " / ".join(f"{share:.0%}" for share in found[-1] / found[0] - 1)
            rows.append([family, f"`{options}`", *(f"{a} / {b}" for a, b in found), growth])
    return harness.table(["problem", "options", "10⁴", "10⁵", "10⁶", "growth"], rows)


def clamped(mesh, element) -> tuple[sparse.csr_array, np.ndarray]:
    """The stiffness matrix of a body that is fixed at x = 0, and its rigid-body modes."""
    import skfem
    from skfem.models.elasticity import lame_parameters, linear_elasticity

    basis = skfem.Basis(mesh, skfem.ElementVector(element), intorder=2)
    K = sparse.csr_array(linear_elasticity(*lame_parameters(1, 0.3)).assemble(basis))
    axes = np.eye(3)[np.arange(basis.N) % 3]
    modes = np.hstack([axes, np.cross(basis.doflocs.T, axes)])
    free = basis.complement_dofs(basis.get_dofs(lambda x: x[0] == 0))
    return K[free][:, free], modes[free]


def elasticity() -> str:
    import skfem

    def box(mesh, cells: int, length: int = 1):
        side = np.linspace(0, 1, cells + 1)
        return mesh.init_tensor(np.linspace(0, length, length * cells + 1), side, side)

    bodies = {
        "cube, linear tetrahedra": (box(skfem.MeshTet, 32), skfem.ElementTetP1()),
        "cube, quadratic tetrahedra": (box(skfem.MeshTet, 12), skfem.ElementTetP2()),
        "cube, hexahedra": (box(skfem.MeshHex, 24), skfem.ElementHex1()),
        "8 x 1 x 1 beam, linear tetrahedra": (box(skfem.MeshTet, 12, 8), skfem.ElementTetP1()),
    }
    rows = []
    for name, body in bodies.items():
        K, modes = clamped(*body)
        task, common = harness.Problem.of(name, K), {"ksp": "cg", "pc": "amg"}
        found = [counts(task, common | {"pc_near_nullspace": modes})]
        found.append(counts(task, common | {"pc_block_size": 3}))
        rows.append([name, K.shape[0], *(f"{a} / {b}" for a, b in found)])
    return harness.table(["body", "unknowns", "rigid-body modes", "`-pc_block_size 3`"], rows)


if __name__ == "__main__":
    counted = "Iterations for the right-hand side of a random solution / for a constant one"
    tables = {
        "laplacians": (counted, laplacians),
        "elasticity": (counted, elasticity),
    }
    for name in sys.argv[1:] or tables:
        caption, table = tables[name]
        print(f"{caption}:\n\n{table()}\n", flush=True)
