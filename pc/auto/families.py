"""The preconditioners that may suit a matrix, each with a forecast from counts of its work.

An iteration's forecast need only be good enough to order the trials: once it runs, its own rate
decides. The counts are per entry of the matrix, and those of typical members of each class.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from krylith.core import registry
from krylith.core.errors import PluginError
from krylith.core.options import Options
from krylith.mat.base import Mat
from krylith.mat.csr import CSR
from krylith.mat.properties.definiteness import may_be_positive_definite
from krylith.pc.auto.candidate import Candidate
from krylith.pc.auto.inspection import Traits
from krylith.pc.base import PC
from krylith.pc.cost import Forecast, Work

#: Options that describe the problem. They speak for the family that reads them, and bind none.
DATA = ("pc_near_nullspace", "pc_coordinates", "pc_gradient", "pc_interpolations", "pc_block_size")
LOWER_BOUND = "a lower bound"
#: For each entry of the matrix, what the set-up and an application cost, and what is stored.
TYPICAL = {
    "none": (0, 0, 0),
    "jacobi": (2, 0, 0),
    "icc": (14, 1.2, 0.5),
    "ilu": (16, 1.5, 1),
    "amg": (45, 3.5, 1.5),
    "mg": (20, 3.5, 1.5),
    "cpr": (50, 4, 2),
    "ams": (150, 9, 4),
    "asm": (60, 5, 3),
    "fieldsplit": (60, 3.5, 1.5),
    "multilevel_ilu": (900, 6, 4),
}


def typical(
    A: Mat, pc: str, ksp: str | None, applications: float, chance: float, **options: Any
) -> Candidate:
    setup, application, stored = TYPICAL[pc]
    entries = (A.nnz + A.rows) * (1 + A.is_complex)
    work = Work(setup * entries), Work(application * entries)
    return Candidate(pc, Forecast(*work, stored * A.nnz, False, applications, chance), ksp, options)


def direct(A: CSR, definite: bool) -> Candidate:
    """The factorizations that the symmetry allows, each with the next as its understudy."""
    least = Forecast(Work(scattered=50 * A.rows + 7 * A.nnz), Work(A.nnz), A.nnz, True)
    symmetry = A.symmetry
    candidate = Candidate("lu", least, "fgmres", basis=LOWER_BOUND)
    if symmetry.is_nearly_hermitian or symmetry.is_nearly_symmetric:
        candidate = replace(candidate, pc="ldlt", understudy=candidate)
    if definite:
        ksp = "cg" if symmetry.is_hermitian else "fgmres"
        candidate = replace(candidate, pc="cholesky", ksp=ksp, understudy=candidate)
    return candidate


def may_take_cholesky(A: CSR) -> bool:
    if A.symmetry.is_hermitian:
        return may_be_positive_definite(A)
    return A.symmetry.is_nearly_hermitian and bool((A.diagonal().real > 0).all())


def iterative(A: CSR, options: Options) -> Iterator[Candidate]:
    """Those that can be set up, as far as the diagonal and the method tell."""
    traits, diagonal, given = Traits(A), A.diagonal(), _data_given(options)
    # An empty row is an isolated node, which no family minds.
    zeros = np.count_nonzero((diagonal == 0) & (A.row_sizes() != 0)) if not diagonal.all() else 0
    definite = any(may_be_positive_definite(A, sign) for sign in (1, -1))
    if "pc_gradient" in given:
        yield typical(A, "ams", "cg" if definite else "fgmres", 20 if definite else 100, 0.9)
    elif "pc_interpolations" in given:
        yield typical(A, "mg", "cg" if definite else "fgmres", 12, 0.9)
    if definite:
        yield from _for_definite(A, traits, bool(given - {"pc_gradient", "pc_block_size"}))
    elif options.demands.symmetric:
        return
    elif not zeros:
        yield from _for_general(A, traits, options)
    elif zeros < A.rows / 2:
        yield typical(A, "fieldsplit", "fgmres", 45, 0.7)
    yield typical(A, "multilevel_ilu", None, 30, 0.8)
    stronger = typical(A, "multilevel_ilu", None, 30, 0.2, pc_drop=1e-5, pc_cap=4)
    yield stronger


def _data_given(options: Options) -> set[str]:
    return {name for name in DATA if options.find([name])}


def _jacobi(A: CSR, traits: Traits, ksp: str, chance: float) -> Candidate:
    if traits.worst_ratio < 0.8:
        # Each sweep alone gains this factor.
        steps = math.log(1e-8) / math.log(max(traits.worst_ratio, 0.01))
        return typical(A, "jacobi", ksp, steps / 2, 1)
    # Where nothing damps it, information must cross the graph a few times, one edge a product.
    crossings = 4 * A.rows / max(traits.bandwidth, 1) * (traits.balanced > 0.9)
    return typical(A, "jacobi", ksp, max(35, crossings), chance)


def _for_definite(A: CSR, traits: Traits, has_modes: bool) -> Iterator[Candidate]:
    yield _jacobi(A, traits, "cg", 0.35)
    yield typical(A, "icc", "cg", 200, 0.5)
    if traits.diffusive > 0.9:
        yield typical(A, "amg", "cg", 12, 0.95)
    else:
        yield typical(A, "amg", "cg", 25, 0.9 if has_modes else 0.5)


def _for_general(A: CSR, traits: Traits, options: Options) -> Iterator[Candidate]:
    if A.symmetry.is_hermitian or A.symmetry.is_symmetric:
        # Indefinite, as for waves: what little a simple preconditioner does is not enough.
        if traits.worst_ratio < 0.8:
            yield _jacobi(A, traits, "bicgstab", 1)
        return
    dominant, diffusive = traits.dominant > 0.7, traits.diffusive > 0.9
    yield _jacobi(A, traits, "bicgstab", 0.4 if dominant else 0.03)
    yield typical(A, "ilu", "bicgstab", 50, 0.8 if dominant else 0.3)
    yield typical(A, "amg", "fgmres", 16, 0.8 if diffusive else 0.4)
    if "pc_block_size" in _data_given(options):
        yield typical(A, "cpr", "fgmres", 20, 0.8)


def positive_for_indefinite(A: CSR) -> Iterator[Candidate]:
    """For MINRES. Only `ldlt` gives up its signs."""
    factorization = replace(direct(A, False), ksp=None)
    factorization.understudy = replace(
        factorization, options={"pc_null_pivot": 1e-10}, understudy=None
    )
    yield factorization
    if 0 < np.count_nonzero(A.diagonal()) < A.rows:
        yield typical(A, "fieldsplit", None, 100, 0.7)
    yield typical(A, "none", None, 2000, 0.5)


def across_processes(A: Mat, options: Options) -> Iterator[Candidate]:
    """Every rank must reckon alike, so the counts are those of a matrix of unit size."""
    plans: list[tuple[str, str | None, dict[str, Any]]] = []
    if may_be_positive_definite(A):
        plans += [("amg", None, {}), ("asm", None, {"sub_pc": "cholesky", "pc_coarse": "smoothed"})]
    if not options.demands.symmetric:
        surer = {"pc_variant": "restricted", "pc_overlap": 2}
        plans += [("asm", "fgmres", {"sub_pc": "ilu", "pc_variant": "restricted"})]
        plans += [("asm", "fgmres", {"sub_pc": pc, **surer}) for pc in ("multilevel_ilu", "lu")]
    for place, (pc, ksp, settings) in enumerate(plans):
        forecast = Forecast(Work(), Work(), 0, applications=300 * 2**place)
        yield Candidate(pc, forecast, ksp, settings, "its place in a fixed order")


def plugins(A: Mat, options: Options) -> Iterator[Candidate]:
    """Every preconditioner of another distribution that makes a forecast for A."""
    for name in registry.foreign("pc"):
        with suppress(PluginError):
            cls: Any = registry.load("pc", name)
            if cls.forecast is not PC.forecast:
                component = options.instantiate("pc", name)
                if forecast := component.forecast(A):
                    yield Candidate(name, forecast, basis="its own forecast", component=component)
