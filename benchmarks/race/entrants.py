"""The peers by name: which of them suit a system, and what PETSc is told."""

import numpy as np
from scipy import sparse

#: Marks an iteration that stops on the preconditioned residual, as PETSc's do by default.
PRECONDITIONED = "*"

_MUMPS = "-ksp_type preonly -pc_factor_mat_solver_type mumps -mat_mumps_icntl_14 200"
#: A cheaper hierarchy than PETSc's default, which is slow on 3-D problems.
_BOOMERAMG = {"coarsen_type": "HMIS", "interp_type": "ext+i", "P_max": 4, "agg_nl": 1}
_GAMG_MODES = (
    "-mg_levels_ksp_max_it 1 -pc_gamg_aggressive_coarsening 2",
    "-pc_gamg_esteig_ksp_max_it 5 -pc_gamg_coarse_eq_limit 500",
    "-pc_gamg_agg_nsmooths 0",
)
_GAMG_SAVINGS = ("aggressive_coarsening", "aggressive_square_graph", "agg_nsmooths")


def petsc_options(name: str) -> str:
    """For "MUMPS LU", "MUMPS LDLT", or a method and a preconditioner such as "cg+icc"."""
    if name.startswith("MUMPS"):
        return f"{_MUMPS} -pc_type {'lu' if name.endswith('LU') else 'cholesky'}"
    method, pc = name.removesuffix(PRECONDITIONED).split("+")
    norm = "unpreconditioned"
    if name.endswith(PRECONDITIONED):
        # FGMRES preconditions on the right, and so has no such residual.
        method, norm = "gmres" if method == "fgmres" else method, "preconditioned"
    words = [f"-ksp_type {method} -pc_type {pc} -ksp_norm_type {norm}"]
    if (method, pc) == ("cg", "hypre"):
        words += [f"-pc_hypre_boomeramg_{key} {value}" for key, value in _BOOMERAMG.items()]
    return " ".join([*words, "-ksp_rtol 1e-8 -ksp_max_it 3000"])


def is_iterative(name: str) -> bool:
    return "+" in name


def suited_to(A: sparse.csr_matrix) -> list[str]:
    """Iterations come first: their work is bounded, and their time then bounds the others'."""
    is_symmetric = abs(A - A.T).sum() <= 1e-12 * abs(A).sum()
    forms = ["LDLT", "LU"] if is_symmetric else ["LU"]
    general = [*(f"PARDISO {form}" for form in forms), "KLU", "UMFPACK", "SuperLU"]
    if np.iscomplexobj(A):
        return general  # the PETSc that is installed is real
    if is_symmetric and A.diagonal().min() > 0:
        others = ["PARDISO Cholesky", "PARDISO LDLT", "MUMPS LDLT", "bcgs+ilu"]
        return ["cg+icc", "cg+jacobi", "CHOLMOD", "cg+hypre", "cg+gamg", *others]
    return ["bcgs+ilu", "bcgs+jacobi", *general, f"MUMPS {forms[0]}", "fgmres+hypre"]


def _hypre(prefix: str, **changes: object) -> str:
    tuned = [f"-{prefix}pc_hypre_boomeramg_{k} {v}" for k, v in (_BOOMERAMG | changes).items()]
    return " ".join([f"-{prefix}pc_type hypre", *tuned])


def _multigrids(prefix: str, node_size: int) -> list[str]:
    forth_and_back = {"relax_type_down": "l1-Gauss-Seidel"}
    forth_and_back["relax_type_up"] = "backward-l1-Gauss-Seidel"
    gamg, levels = f"-{prefix}pc_type gamg", f"-{prefix}mg_levels_"
    sor = f"{levels}ksp_type richardson {levels}ksp_max_it 1 {levels}pc_type sor"
    strings = [
        _hypre(prefix, **forth_and_back, agg_nl=depth, strong_threshold=threshold)
        for depth, threshold in ((1, 0.25), (1, 0.5), (1, 0.7), (2, 0.5), (0, 0.7))
    ]
    strings += [_hypre(prefix), gamg, f"{gamg} {sor}", f"{gamg} {levels}ksp_max_it 1"]
    strings += [f"{gamg} -{prefix}pc_gamg_threshold {each} {sor}" for each in (0.01, 0.04)]
    strings += [f"{gamg} -{prefix}pc_gamg_{each} 0 {sor}" for each in _GAMG_SAVINGS]
    if node_size > 1:
        strings.append(f"{gamg} {levels}pc_type pbjacobi")
    return strings


def across_ranks(is_saddle: bool, node_size: int) -> list[str]:
    """PETSc's strings for a definite matrix, or for a flow with the fields u and p."""
    stop = "-ksp_norm_type unpreconditioned -ksp_rtol 1e-8 -ksp_max_it 2000"
    prefix, mumps = "fieldsplit_u_" * is_saddle, petsc_options("MUMPS LDLT")
    direct = [mumps, f"{mumps} -mat_mumps_icntl_7 5"]
    inner = _multigrids(prefix, node_size)
    inner += [f"-{prefix}pc_type bjacobi -{prefix}sub_pc_type icc", f"-{prefix}pc_type jacobi"]
    if not is_saddle:
        icc = "-pc_type bjacobi -sub_pc_type icc"
        inner += [f"{icc} -sub_pc_factor_{each}" for each in ("levels 1", "mat_ordering_type rcm")]
        inner += ["-pc_type sor", f"-mat_type sbaij {icc}", "-mat_type sbaij -pc_type jacobi"]
        if node_size > 1:
            inner += [
                f"-mat_type baij {each}" for each in ("-pc_type bjacobi", "-pc_type pbjacobi")
            ]
            inner.append("-mat_type baij -pc_type bjacobi -sub_pc_type ilu")
            inner += [f"-pc_type gamg -mg_levels_pc_type pbjacobi {each}" for each in _GAMG_MODES]
            inner.append(_hypre("", nodal_coarsen=6, vec_interp_variant=3, agg_nl=0))
        return [*direct, *(f"-ksp_type cg {stop} {pc}" for pc in inner)]
    split = f"{stop} -pc_type fieldsplit -pc_fieldsplit_type schur -fieldsplit_u_ksp_type preonly"
    split += " -fieldsplit_p_ksp_type preonly -pc_fieldsplit_schur_fact_type upper"
    gmres = "-ksp_type fgmres -ksp_gmres_restart"
    strings = [f"{gmres} 30 {split} -fieldsplit_p_pc_type bjacobi {pc}" for pc in inner[:-1]]
    for outer in (f"{gmres} 100", "-ksp_type bcgs -ksp_pc_side right"):
        for pressure in ("jacobi", "bjacobi"):
            strings += [
                f"{outer} {split} -fieldsplit_p_pc_type {pressure} {pc}" for pc in inner[:2]
            ]
    lower = (
        f"{gmres} 100 {split.replace('upper', 'lower')} -fieldsplit_p_pc_type bjacobi {inner[1]}"
    )
    return [direct[0], *strings, lower]
