"""Which preconditioners to try on a matrix, from the likely fastest to the surest."""

import math
from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from krylith.core import registry
from krylith.core.demands import Demands
from krylith.core.option import declared_options
from krylith.core.options import Options, spellings
from krylith.mat.base import Mat
from krylith.mat.csr import CSR
from krylith.mat.properties.definiteness import may_be_positive_definite
from krylith.pc.auto.inspection import (
    Traits,
    has_negative_smooth_mode,
    is_nearly_symmetric,
    jacobi_suffices,
    sampled_traits,
)

#: Up to this order a factorization takes no time, whatever it fills.
_SMALL = 1000
#: Up to so many entries, a factorization may beat even multigrid.
_MODEST = 200_000
#: The predicted operations for each entry of A up to which a direct solver goes before the
#: cheap preconditioners, and before the multilevel ILU. A symmetric one runs much faster.
_BEFORE_CHEAP, _BEFORE_MULTILEVEL, _SYMMETRIC_GAIN = 100, 5000, 40
#: A direct solver that would take more operations than this is never tried.
_MOST_OPERATIONS = 1e14
#: The products with A within which Jacobi's preconditioner must promise to converge, to go
#: before a direct solver, and before the multilevel ILU.
_JACOBI_BEFORE_DIRECT, _JACOBI_BEFORE_MULTILEVEL = 150, 750


class Plan(NamedTuple):
    """A preconditioner with its options, and the method that suits it, if not the usual one."""

    pc: str
    options: Mapping[str, Any] = {}
    ksp: str | None = None
    #: The iterations after which the next plan is due.
    patience: float = 300

    @property
    def is_direct(self) -> bool:
        return self.pc in ("cholesky", "ldlt", "lu")


def plans(A: Mat, options: Options) -> Iterator[Plan]:
    """The plans that suit the method, if one was chosen, and that take the -pc_ options given."""
    suited = _plans(A, options.demands)
    stem = options.prefix + "pc_"
    given = {key[len(options.prefix) :] for key in options.entries if key.startswith(stem)}
    if not (given := given - {"pc_type"}):
        return suited
    candidates = list(suited)
    return iter([plan for plan in candidates if given <= _option_names(plan.pc)] or candidates)


def _option_names(pc: str) -> set[str]:
    declared = declared_options(registry.load("pc", pc))
    return {name for option in declared for name in spellings("pc", pc, option)}


def _plans(A: Mat, needs: Demands) -> Iterator[Plan]:
    if A.space.reducer.ranks > 1:
        yield from _across_processes(A, needs)
    elif A.has_entries and A.rows:
        definite = may_be_positive_definite(A)
        if needs.exact:
            yield from _direct(A.to_csr(), definite)
        elif definite or not needs.symmetric:
            yield from _on_one_process(A, definite, needs)
        elif needs.positive and A.is_hermitian:
            yield from _positive_for_indefinite(A.to_csr())
        elif may_be_positive_definite(A, sign=-1):
            yield from _on_one_process(A, definite, needs)


def _across_processes(A: Mat, needs: Demands) -> Iterator[Plan]:
    """Every rank must take the same plans, so only what all of them know may decide."""
    if may_be_positive_definite(A):
        yield Plan("amg")
        yield Plan("asm", {"sub_pc": "cholesky", "pc_coarse": "smoothed"}, patience=1000)
    if not needs.symmetric:
        yield Plan("asm", {"sub_pc": "ilu", "pc_variant": "restricted"}, "fgmres")
        surer = {"pc_variant": "restricted", "pc_overlap": 2}
        yield Plan("asm", {"sub_pc": "multilevel_ilu", **surer}, "fgmres", patience=1000)
        yield Plan("asm", {"sub_pc": "lu", **surer}, "fgmres", patience=1000)


def _direct(A: CSR, definite: bool) -> Iterator[Plan]:
    if definite:
        yield Plan("cholesky", patience=30)
    if A.symmetry.is_hermitian or A.symmetry.is_symmetric:
        yield Plan("ldlt", ksp="fgmres", patience=30)
    yield Plan("lu", ksp="fgmres", patience=30)


def _by_structure(A: CSR, traits: Traits, definite: bool, needs: Demands) -> Iterator[Plan]:
    diffusive = traits.diffusive > 0.9
    if traits.very_dominant == 1:
        yield Plan("jacobi", ksp=None if definite else "bicgstab", patience=60)
    if definite and diffusive:
        yield Plan("amg", patience=80)
    elif not A.is_hermitian and traits.dominant > 0.99:
        ilu = Plan("ilu", ksp="bicgstab", patience=200)
        # The cycle of pairwise aggregation varies from call to call.
        amg = Plan("amg", {} if needs.fixed else {"pc_aggregation": "pairwise"}, "fgmres", 80)
        if not diffusive:
            yield ilu
        else:
            yield from (amg, ilu) if is_nearly_symmetric(A) else (ilu, amg)
    elif diffusive and may_be_positive_definite(A, sign=-1):
        yield Plan("amg", ksp="cg", patience=80)


def _by_trial(A: Mat, definite: bool, products: int) -> Iterator[Plan]:
    """Mass matrices and graphs without geometry are easy, and yet costly to factor."""
    method, iterations = ("cg", products) if definite else ("bicgstab", products // 2)
    if A.nnz > _MODEST and jacobi_suffices(A, method, iterations):
        yield Plan("jacobi", ksp=method, patience=2 * iterations)


def _operations(A: CSR) -> float:
    """The predicted work of a factorization."""
    from krylith.pc.direct.analysis import predict

    return 0 if A.rows <= _SMALL else predict(A).operations


def _positive_for_indefinite(A: CSR) -> Iterator[Plan]:
    operations = _operations(A)
    direct = iter([Plan("ldlt", patience=30), Plan("ldlt", {"pc_null_pivot": 1e-10}, patience=30)])
    if operations <= _BEFORE_MULTILEVEL * _SYMMETRIC_GAIN * A.nnz:
        yield from direct
    if 0 < np.count_nonzero(A.diagonal()) < A.rows:
        yield Plan("fieldsplit")
    if _BEFORE_MULTILEVEL * _SYMMETRIC_GAIN * A.nnz < operations <= _MOST_OPERATIONS:
        yield Plan("none", patience=1000)
        yield from direct
    yield Plan("none", patience=math.inf)


def _on_one_process(matrix: Mat, definite: bool, needs: Demands) -> Iterator[Plan]:
    A = matrix.to_csr()
    operations, traits = cache(lambda: _operations(A)), cache(lambda: sampled_traits(A))
    if definite and A.nnz > _MODEST and traits().deficient > 0.5:
        definite = not has_negative_smooth_mode(matrix)
    symmetric = A.symmetry.is_hermitian or A.symmetry.is_symmetric
    unit = A.nnz * (_SYMMETRIC_GAIN if symmetric else 1)
    direct = _direct(A, definite)  # Each of its plans is tried once, at the first fitting place.
    if A.rows <= _SMALL or (A.nnz <= _MODEST and operations() <= _BEFORE_CHEAP * unit):
        yield from direct
    yield from (evident := list(_by_structure(A, traits(), definite, needs)))
    if not evident:
        yield from _by_trial(matrix, definite, _JACOBI_BEFORE_DIRECT)
    if operations() <= _BEFORE_MULTILEVEL * unit:
        yield from direct
    elif not evident:
        yield from _by_trial(matrix, definite, _JACOBI_BEFORE_MULTILEVEL)
    yield Plan("multilevel_ilu")
    yield Plan("multilevel_ilu", {"pc_drop": 1e-5, "pc_cap": 4})
    if operations() <= _MOST_OPERATIONS:
        yield from direct
