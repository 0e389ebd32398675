"""Why a solve ended, under PETSc's names, and what its caller can do about a failure."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from krylith.ksp.base import KSP

#: In the order of the enumeration in convergence.pxd.
NAMES = (
    "ITERATING",
    "CONVERGED_RTOL",
    "CONVERGED_ATOL",
    "CONVERGED_ITS",
    "DIVERGED_ITS",
    "DIVERGED_DTOL",
    "DIVERGED_BREAKDOWN",
    "DIVERGED_INDEFINITE_MAT",
    "DIVERGED_INDEFINITE_PC",
    "DIVERGED_NANORINF",
    "CONVERGED_ROUNDING",
)

# {p} is the prefix, {stronger} what this caller can do for a better preconditioner, and
# {flexible} the method that takes any matrix, unless it is in use.
ADVICE = {
    "DIVERGED_ITS": "The iteration limit was reached. Raise -{p}ksp_max_it, or {stronger}.",
    "DIVERGED_DTOL": "The residual grew past -{p}ksp_divtol times its start. Use -{p}ksp fgmres, "
    "whose residual cannot grow, or {stronger}.",
    "DIVERGED_BREAKDOWN": "The method could go no further. The matrix may be singular with b "
    "outside its range; if not, {flexible}{stronger}.",
    "DIVERGED_INDEFINITE_MAT": "The matrix is not positive definite, as this method needs. "
    "Use -{p}ksp minres or -{p}ksp fgmres.",
    "DIVERGED_INDEFINITE_PC": "The preconditioner is not positive definite, as this method "
    "needs. Use -{p}ksp fgmres.",
    "DIVERGED_NANORINF": "The matrix or the preconditioner produced a NaN or an overflow. Check "
    "their scaling, or {stronger}.",
}
_NO_SOLUTION = (
    "Check the boundary conditions; if the null space is meant, declare it with "
    "-{p}mat_nullspace, and take b's part in it away."
)
CAUSES = {
    "rounding": "The residual is as small as rounding allows for this matrix, and the tolerance "
    "is below that. Raise -{p}ksp_rtol, or leave it out.",
    "ill-conditioned": "The residual is as small as rounding allows, and yet x is not "
    "determined: the matrix is singular to working precision. " + _NO_SOLUTION,
    "inconsistent": "The matrix is singular, and b has a part outside its range, which no x can "
    "give. " + _NO_SOLUTION,
    "singular": "The matrix is singular, and b seems to lie outside its range. " + _NO_SOLUTION,
    "scaled rows": "The residual is small only beside the largest rows: in rows scaled to one "
    "size, x is not yet right. Raise -{p}ksp_max_it, scale the equations, or {stronger}.",
    "stagnation": "Restarts no longer lower the residual. The matrix may be singular with b "
    "outside its range; if not, {stronger}.",
    "exhausted": "No automatic choice lowered the residual further. The matrix may be singular "
    "with b outside its range: check the boundary conditions, or raise -{p}ksp_rtol if it is only "
    "ill-conditioned.",
    "stalled": "Restarts no longer lower the true residual: the tolerance is below what rounding "
    "allows here. Raise -{p}ksp_rtol, or {stronger}.",
    "not symmetric": "The matrix is not symmetric (Hermitian, if complex), as this method needs. "
    "Use -{p}ksp fgmres or -{p}ksp bicgstab.",
    "one step": "One application of the preconditioner was not accurate enough. "
    "Use -{p}ksp fgmres, which iterates with it.",
}
#: No other solver would get further.
FINAL = ("rounding", "inconsistent")
INCONSISTENT = (
    "b has a part of norm {:.3g} in the null space, which no x can give, so x aims at the "
    "least-squares solution. Subtract that part from b."
)


def advice(method: "KSP", cause: str) -> str:
    """The message for a failure with this key of CAUSES, or else with the method's reason."""
    p = method.prefix
    flexible = "" if method.flexible and not method.needs_symmetry else f"use -{p}ksp fgmres, or "
    text = CAUSES.get(cause) or ADVICE.get(method.reason, "")
    return text.format(p=p, flexible=flexible, stronger=_stronger(method))


def _stronger(method: "KSP") -> str:
    p, preconditioner = method.prefix, method.preconditioner
    from_p = preconditioner.system_matrix is not None
    if method.space.reducer.ranks > 1:
        return f"use a stronger preconditioner, such as -{p}pc asm -{p}sub_pc lu"
    if not (method.A.has_entries or from_p):
        return "give a sparse approximation of the operator as P=, or your own preconditioner"
    if preconditioner.is_exact:
        return "give a P that is closer to A" if from_p else "scale the rows and columns of A"
    if preconditioner.name == "multilevel_ilu":
        return f"use a stronger preconditioner: a lower -{p}pc_drop, or -{p}pc lu"
    return f"use a stronger preconditioner, such as -{p}pc multilevel_ilu or -{p}pc lu"
