"""The eight model problems, each solved by krylith and by PETSc with the same method."""

import harness
import peers
from harness import CONVECTION, DEFINITE, INDEFINITE, geometric_mean, speedup, table

_MUMPS = "-pc_type cholesky -pc_factor_mat_solver_type mumps -mat_mumps_icntl_14 200"
#: The problems, our options and PETSc's. Both sides store double precision.
METHODS = [
    (DEFINITE, "-ksp cg -pc jacobi", "-ksp_type cg -pc_type jacobi"),
    (DEFINITE, "-ksp cg -pc icc", "-ksp_type cg -pc_type icc"),
    (DEFINITE, "-ksp cg -pc ssor -pc_precision double", "-ksp_type cg -pc_type sor"),
    (CONVECTION, "-ksp fgmres -pc ilu", "-ksp_type fgmres -pc_type ilu"),
    (CONVECTION, "-ksp bicgstab -pc ilu", "-ksp_type bcgs -pc_type ilu"),
    (INDEFINITE, "-ksp preonly -pc ldlt", f"-ksp_type preonly {_MUMPS}"),
]
#: The others have constant coefficients, which krylith's storage exploits and PETSc's does not.
VARYING = ("diffusion2d", "unstructured")


def compare(names: list[str], repeats: int) -> str:
    rows = []
    for name in names:
        task, family = harness.problem(name), name.split(":")[0]
        for problems, our_options, their_options in METHODS:
            if family in problems:
                ours = harness.ours(task, our_options, repeats=repeats)
                theirs = peers.petsc(task, their_options, repeats=repeats)
                kind = "varying" if family in VARYING else "constant"
                rows.append([name, kind, f"`{our_options}`", ours, theirs, speedup(ours, theirs)])
    means = [
        ["geometric mean", kind, "", "", "", geometric_mean(r[-1] for r in rows if r[1] == kind)]
        for kind in sorted({row[1] for row in rows})
    ]
    header = ["problem", "coefficients", "options", "krylith, s", "PETSc, s", "ratio"]
    return table(header, rows + means)
