"""PETSc's types and options that have no counterpart here, each with the nearest thing."""

import re
from typing import Any, NamedTuple

from krylith.core.standins import nearest_type

#: For each group, the nearest thing to each of the types.
_TYPES = {
    "ksp": {
        "-ksp cg": "gltr nash qcg stcg",
        "-ksp fgmres": "hpddm lcd",
        "-ksp lgmres": "tsirm",
        "-ksp bicgstab": "bicg",
        "-ksp gmres, or scipy.sparse.linalg.lsmr for least squares": "cgls cgne lsqr",
        "-ksp cg -pc neumann_neumann": "fetidp",
        "a subclass of krylith.KSP, given to krylith.register": "python",
    },
    "pc": {
        "-pc amg": "amgx exotic hmg pfmg saviennacl smg syspfmg",
        "-pc ssor": "kaczmarz",
        "-pc bjacobi": "bjkokkos",
        "-pc asm": "gasm patch",
        "-pc asm -pc_coarse smoothed": "deflation hpddm",
        "-pc neumann_neumann": "bddc",
        "-pc lu": "qr svd telescope tfs",
        "-pc ilu": "chowiluviennacl h2opus parms spai",
        "-pc fieldsplit -pc_schur_precondition lsc": "lsc",
        "-pc jacobi": "cp rowscalingviennacl",
        "-pc ksp": "mpi redistribute",
        "-pc shell": "galerkin lmvm mat python",
    },
    "mat": {
        "-mat csr": "aijcusparse aijkokkos aijmkl aijperm dense seqdense",
        "-mat ell": "aijsell sell seqsell",
        "krylith.distributed": "mpibaij mpisbaij",
        "-pc neumann_neumann with pc_subdomains": "is",
        "-pc fieldsplit on the assembled matrix": "nest",
    },
    "ordering": {
        "amd": "external rowlength",
        "nd": "1wd",
        "rcm": "spectral",
        "-pc_matching": "wbm",
    },
}


class Foreign(NamedTuple):
    """PETSc's options that match `pattern`, after any prefix."""

    pattern: str
    advice: str
    #: The values with which the solver does what was asked anyway; "*" for all.
    harmless: str = ""
    #: Whether it only tunes, so that with other values too the solver goes on without it.
    tunes: bool = False


#: The first match counts.
_OPTIONS = (
    Foreign(
        "ksp_initial_guess_nonzero",
        "A solve starts from x0 whenever one is given; to start from zero, give none.",
        "none true yes on 1",
        tunes=True,
    ),
    Foreign(
        "ksp_gmres_(modifiedgramschmidt|classicalgramschmidt|cgs_refinement_type)",
        "GMRES always uses a modified Gram-Schmidt process with batched inner products.",
        "*",
    ),
    Foreign("ksp_(gmres_preallocate|fcg_nprealloc)", "The set-up allocates all vectors.", "*"),
    Foreign("ksp_gmres_(haptol|breakdown_tolerance)", "Breakdown is judged by rounding.", "*"),
    Foreign("ksp_cg_type", "CG is for Hermitian matrices; else use -ksp bicgstab.", "hermitian"),
    Foreign("ksp_fcg_truncation_type", "The last -ksp_directions are kept.", "standard"),
    Foreign("ksp_chebyshev_esteig_noisy", "The estimate starts from a random vector.", "*"),
    Foreign("ksp_chebyshev_kind", "The polynomials are of the first kind.", "first"),
    Foreign("ksp_minres_(qlp|radius|nutol|monitor)", "Use -ksp minres, with -mat_nullspace."),
    Foreign(
        "ksp_(gcr|dgmres|pipe[a-z]+|hpddm)_.*", "`krylith list ksp` has the methods.", tunes=True
    ),
    Foreign("ksp_matsolve_batch_size", "Give b of shape (n, k)."),
    Foreign("ksp_use_explicittranspose", "Use Solver.solve(b, trans='T')."),
    Foreign("ksp_converged_neg_curve", "CG ends there with DIVERGED_INDEFINITE_MAT."),
    Foreign("ksp_richardson_self_scale", "Use -ksp steepest_descent."),
    Foreign("ksp_lgmres_constant", "Set -ksp_restart and -ksp_augment."),
    Foreign("ksp_bcgsl_.*", "Use -ksp idrs with -ksp_s.", tunes=True),
    Foreign("ksp_constant_null_space", "Use -mat_nullspace constant."),
    Foreign("ksp_diagonal_scale.*", "Use -pc jacobi, or -pc multilevel_ilu, which scales."),
    Foreign(
        "ksp_(knoll|guess_.*|fischer_guess)", "Use -ksp_guess_type fischer, or pass x0.", tunes=True
    ),
    Foreign("ksp_convergence_test", "To skip the test, use -ksp_norm_type none.", "default"),
    Foreign(
        "ksp_(converged_(maxits|use_.*)|check_norm_iteration|lag_norm)",
        "The test is set by -ksp_rtol, -ksp_atol, -ksp_max_it and -ksp_norm_type.",
    ),
    Foreign(
        "ksp_(monitor|view|compute|plot)_(eigen|singular).*",
        "Use -ksp_view_eigenvalues, or krylith.condition for the extreme ones.",
    ),
    Foreign("ksp_(view_)?final_residual", "The result holds it, as residual_norm."),
    Foreign("ksp_view_(p?mat|rhs|solution).*", "Use krylith.write."),
    Foreign("ksp_view_(pre|preconditioned_op.*|diagonal_scale)", "Use -ksp_view, or Solver.view."),
    Foreign("ksp_(monitor|converged_reason_view)_cancel", "Give -ksp_monitor false, and so on."),
    Foreign(
        "ksp_(monitor_(error|lg.*|max|pause_final|python|range|solution)|converged_rate"
        "|gmres_krylov_monitor)",
        "Use -ksp_monitor or -ksp_monitor_true_residual, or a function as ksp_callback.",
    ),
    Foreign("pc_factor_(fill|in_place|reuse_fill)", "The factors get the room they need.", "*"),
    Foreign("pc_factor_reuse_ordering", "Solver.update keeps the ordering.", "*"),
    Foreign(
        "pc_factor_mat_solver_(type|package)",
        "krylith's own factorization runs: -pc lu, cholesky and ldlt need no other package.",
        "*",
    ),
    Foreign(
        "pc_factor_(shift_amount|zeropivot|pivot_in_blocks)",
        "Use -pc_pivot_repair shift, which finds its own amount, or -pc_perturb.",
    ),
    Foreign(
        "pc_factor_(nonzeros_along_diagonal|diagonal_fill)", "Use -pc_matching, or -pc lu alone."
    ),
    Foreign("pc_factor_(drop_tolerance|use_drop_tolerance)", "Use -pc ilut with -pc_drop."),
    Foreign("pc_jacobi_type", "Only the diagonal is offered, damped by -pc_omega.", "diagonal"),
    Foreign("pc_jacobi_(abs|rowl1_scale)", "Give the scaling as a function, with -pc shell."),
    Foreign(
        "pc_sor_l?its",
        "For several sweeps, use -pc ksp -inner_ksp richardson -inner_pc sor -inner_ksp_max_it.",
        "1",
    ),
    Foreign("pc_(sor_diagonal_shift|eisenstat_.*)", "Use -pc ssor with -pc_omega.", tunes=True),
    Foreign("pc_(asm_.*|gasm_.*)", "Use -pc asm with -pc_blocks, -pc_overlap and -pc_variant."),
    Foreign("pc_bgs_blocks", "Use -pc asm -pc_overlap 0 -pc_variant multiplicative."),
    Foreign("pc_lsc_.*", "Use -pc_schur_precondition lsc."),
    Foreign("pc_(bddc|is)_.*", "Use -pc neumann_neumann."),
    Foreign(
        "pc_(fieldsplit_(off_)?diag_)?use_amat",
        "Inner methods multiply by A, and are preconditioned from P.",
        tunes=True,
    ),
    Foreign("pc_fieldsplit_(dm_splits|gkb_.*|default)", "Use -pc_fieldsplit_type schur."),
    Foreign("pc_mg_type", "The cycles are multiplicative.", "multiplicative", tunes=True),
    Foreign("pc_mg_galerkin", "The coarse matrices are always Galerkin products.", "*"),
    Foreign("pc_hypre_type", "It takes boomeramg, euclid, ilu, pilut or ams, with -pc_type hypre."),
    Foreign("pc_hypre_(euclid|ilu|pilut)_.*", "See `krylith help pc ilu`, or ilut.", tunes=True),
    Foreign("pc_(gamg|mg|hypre|ml)_.*", "`krylith help pc amg` lists the options.", tunes=True),
    Foreign("mat_mumps_icntl_24", "For a singular matrix, use -pc_null_pivot 1e-10.", "0"),
    Foreign(
        "mat_(mumps|superlu|umfpack|cholmod|klu|pastix|strumpack|mkl_c?pardiso)_.*",
        "`krylith help pc lu` lists the options of the factorization.",
        tunes=True,
    ),
    Foreign("mat_coarsen_.*", "Use -pc amg with -pc_aggregation and -pc_threshold.", tunes=True),
    Foreign("mat_partitioning_.*", "Use -pc_partition."),
    Foreign("mat_(no_inode|inode_limit|no_unroll|seqaij_type)", "-mat names the format.", "*"),
    Foreign("(mat_(factor_|graph_)?view|info)", "Use -ksp_view, or `krylith info`."),
    Foreign("log_(view_.*|summary|trace|exclude)", "Use -log_view."),
    Foreign("options_left", "Unused options are always reported.", "*"),
    Foreign("options_(view|monitor.*)", "The result holds the options that were used."),
    Foreign("options_file_yaml", "Use -options_file, with one option a line."),
    Foreign("prefix_(push|pop)", "Write the prefix before each option."),
    Foreign(
        "malloc(_.*)?|memory_view|on_error_.*|.*_debugger|debugger_.*|fp_trap|no_signal_handler",
        "Use Python's own tools, such as pdb and faulthandler.",
    ),
    Foreign("(snes|ts|tao|eps|dm|da|vec)_.*", "Leave it out: only linear systems are solved."),
)


_PRINTING = re.compile(
    r"(.*_)?(log_view|ksp_(view(_eigenvalues)?|converged_reason|monitor(_short|_true_residual)?))"
)
_TO_STDOUT = re.compile(r"stdout|ascii|(ascii)?:(stdout)?(:(default|ascii_info(_detail)?)?)?")
_ANY_VIEWER = re.compile(r"(ascii|binary|draw|hdf5|matlab|saws|socket|vtk)|.*[:.].*[a-z].*")
_SIDE = re.compile(r"(.*_)?ksp_(pc_)?side")


class Standin(NamedTuple):
    """What to say of one of PETSc's values, and the value to go on with; None to stop."""

    text: str
    value: Any = None


#: Patterns of an option's name and of PETSc's value for it, and what stands in for that value.
_VALUES = (
    ("ksp_(max_it|divtol)", "unlimited", Standin("", 1e300)),
    ("ksp_norm_type", "default", Standin("", "unpreconditioned")),
    ("ksp_pc_side", "symmetric", Standin("Use right.")),
    ("pc_gamg_threshold", r"-[\d.]+", Standin("", 0)),
    ("pc_gamg_threshold", ".*,.*", Standin("Give one threshold for all levels.")),
    ("pc_gamg_agg_nsmooths", "[2-9]", Standin("Use 1.")),
    ("pc_fieldsplit_type", "gkb", Standin("Use schur.")),
    ("pc_composite_type", "special|schur|gkb", Standin("Use multiplicative, or -pc fieldsplit.")),
)


def foreign_value(component: str, name: str, value: Any) -> Standin | None:
    """For a value that an option of ours has refused, what it means to PETSc."""
    word = value.lower() if isinstance(value, str) else ""
    if _PRINTING.fullmatch(name) and _TO_STDOUT.fullmatch(word):
        return Standin("", True)
    if _PRINTING.fullmatch(name) and _ANY_VIEWER.fullmatch(word):
        return Standin(
            f"PETSc's viewer {value!r} is unsupported. Give -{name} alone, which prints to "
            "stdout; result.residuals and Solver.view() hold the same, and `krylith solve "
            "--plot FILE` draws it."
        )
    if _SIDE.fullmatch(name) and word == "left":
        text = f"-{name} left is unsupported with {component}; only gmres offers it."
        if component == "fgmres":
            return Standin(f"{text} A flexible method preconditions on the right.")
        return Standin(
            f"{text} The preconditioner stands on the right, which gives the same eigenvalues. "
            "To stop by the preconditioned residual, give -ksp_norm_type preconditioned.",
            "right",
        )
    for pattern, words, standin in _VALUES:
        if re.fullmatch(f"(.*_)?{pattern}", name) and re.fullmatch(words, word):
            refusal = Standin(f"PETSc's -{name} {value} is unsupported. {standin.text}")
            return refusal if standin.value is None else standin
    return None


def type_advice(group: str, name: str) -> str:
    """A sentence that begins with a space if this is one of PETSc's types; else nothing."""
    if nearest := nearest_type(group, name):
        return f" PETSc's {name} runs on -{group} {nearest} if it is given as -{group}_type {name}."
    for nearest, names in _TYPES.get(group, {}).items():
        if name in names.split():
            return f" PETSc's {name} is unsupported; the nearest thing is {nearest}."
    return ""


def foreign_option(name: str, value: Any) -> tuple[str, bool] | None:
    """For one of PETSc's options, what to say, and whether the solver may go on without it."""
    for foreign in _OPTIONS:
        if re.fullmatch(f"(.*_)?(?:{foreign.pattern})", name):
            harmless = not {"*", str(value).lower()}.isdisjoint(foreign.harmless.split())
            ignored = ", and is ignored" * foreign.tunes
            verdict = "unsupported but not needed" if harmless else f"unsupported{ignored}"
            return (
                f"PETSc's option -{name} is {verdict}. {foreign.advice}",
                harmless or foreign.tunes,
            )
    return None
