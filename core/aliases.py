"""The one table of PETSc's spellings."""

from collections.abc import Mapping
from typing import Any, NamedTuple


class Alias(NamedTuple):
    """Another spelling of the option `option` of components in `group`."""

    spelling: str
    group: str
    option: str
    #: The components that take it; empty for all that declare the option.
    components: tuple[str, ...] = ()
    #: PETSc's values in our words. The key None stands for the bare flag.
    values: Mapping[str | None, Any] = {}


def _flag(value: str) -> dict[str | None, str]:
    """The translation for a flag of PETSc's that stands for one of our values."""
    return dict.fromkeys((None, "true", "yes", "on", "1"), value)


def _unset(value: str) -> dict[str | None, str]:
    """The translation for such a flag that is turned off."""
    return dict.fromkeys(("false", "no", "off", "0"), value)


COMPONENTS: dict[str, dict[str, str]] = {
    "ksp": {"bcgs": "bicgstab", "none": "preonly"},
    "pc": {"gamg": "amg", "nn": "neumann_neumann"},
    "mat": {"aij": "csr", "seqaij": "csr", "mpiaij": "mpi", "baij": "bsr", "seqbaij": "bsr"},
    "ordering": {"qmd": "md", "metisnd": "nd"},
}

PREFIXES: dict[str, tuple[str, ...]] = {
    "inner_": ("ksp_",),
    "smoother_": ("mg_levels_",),
    "coarse_": ("mg_coarse_",),
}

_SHIFTS: dict[str | None, str] = dict.fromkeys(
    ("nonzero", "positive_definite", "inblocks"), "shift"
)

#: Names of the form -pc_TYPE_OPTION, such as -pc_sor_omega, work without a row here.
OPTIONS: tuple[Alias, ...] = (
    Alias("ksp_gmres_restart", "ksp", "restart"),
    Alias("ksp_pc_side", "ksp", "side"),
    Alias("ksp_view", "ksp", "print_view"),
    *(Alias(f"ksp_{name}_restart", "ksp", "restart", ("fgmres",)) for name in ("gcr", "pipegcr")),
    Alias("ksp_pipefcg_mmax", "ksp", "directions", ("fcg",)),
    Alias("ksp_idr_s", "ksp", "s", ("idrs",)),
    Alias("ksp_fcg_mmax", "ksp", "directions", ("fcg",)),
    Alias("ksp_richardson_scale", "ksp", "omega", ("richardson",)),
    Alias("pc_factor_levels", "pc", "levels", ("ilu", "icc")),
    Alias("pc_factor_mat_ordering_type", "pc", "ordering"),
    Alias("pc_factor_shift_type", "pc", "pivot_repair", (), _SHIFTS),
    Alias("pc_factor_column_pivot", "pc", "pivot_threshold"),
    Alias("pc_jacobi_fixdiagonal", "pc", "zero_diagonal", (), _flag("one") | _unset("error")),
    *(
        Alias(f"pc_sor_{scope}{sweep}", "pc", "sweep", (), _flag(sweep))
        for scope in ("", "local_")
        for sweep in ("forward", "backward", "symmetric")
    ),
    Alias("pc_sor_omega", "pc", "omega", ("sor", "ssor")),
    Alias("pc_eisenstat_omega", "pc", "omega", ("ssor",)),
    Alias("pc_shell_apply", "pc", "operator", ("shell",)),
    Alias("pc_apply", "pc", "operator", ("shell",)),
    Alias("pc_composite_pcs", "pc", "parts", ("composite",)),
    Alias("pc_composite_type", "pc", "variant", ("composite",)),
    Alias("pc_bjacobi_local_blocks", "pc", "blocks", ("bjacobi",)),
    Alias("pc_asm_local_blocks", "pc", "blocks", ("asm",)),
    Alias(
        "pc_asm_type", "pc", "variant", ("asm",), {"basic": "additive", "restrict": "restricted"}
    ),
    Alias("pc_mg_levels", "pc", "levels", ("amg",)),
    Alias("pc_mg_cycle_type", "pc", "cycle", ("amg", "mg")),
    Alias("pc_gamg_coarse_eq_limit", "pc", "coarse_size", ("amg",)),
    Alias(
        "pc_gamg_agg_nsmooths", "pc", "aggregation", ("amg",), {"0": "pairwise", "1": "smoothed"}
    ),
    Alias("pc_gamg_type", "pc", "coarsening", ("amg",), {"agg": "auto"}),
    Alias("pc_ml_maxnlevels", "pc", "levels", ("amg",)),
    Alias("pc_ml_maxcoarsesize", "pc", "coarse_size", ("amg",)),
    Alias("pc_ml_threshold", "pc", "threshold", ("amg",)),
    Alias("pc_hypre_boomeramg_strong_threshold", "pc", "threshold", ("amg",)),
    Alias("pc_hypre_boomeramg_max_levels", "pc", "levels", ("amg",)),
    Alias("pc_hypre_boomeramg_max_coarse_size", "pc", "coarse_size", ("amg",)),
    Alias("pc_hypre_boomeramg_cycle_type", "pc", "cycle", ("amg",)),
    Alias("pc_hypre_boomeramg_grid_sweeps_all", "pc", "sweeps", ("amg",)),
    Alias("pc_hypre_boomeramg_numfunctions", "pc", "block_size", ("amg",)),
    Alias("pc_hypre_euclid_level", "pc", "levels", ("ilu",)),
    Alias("pc_hypre_ilu_level", "pc", "levels", ("ilu",)),
    Alias("pc_hypre_pilut_tol", "pc", "drop", ("ilut",)),
    Alias("pc_hypre_pilut_factorrowsize", "pc", "keep", ("ilut",)),
    Alias("pc_fieldsplit_type", "pc", "variant", ("fieldsplit",)),
    Alias("pc_fieldsplit_schur_factorization_type", "pc", "schur_fact_type", ("fieldsplit",)),
)
