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
from krylith.core.arrays import Array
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
#: For each unit of `size`, the cost of the set-up and of an application, and the scalars stored.
#: benchmarks/calibrate.py measures them.
TYPICAL: dict[str, tuple[float, ...]] = {
    "none": (0, 0, 0),
    "jacobi": (1.8, 0.05, 0.06),
    "icc": (15, 0.5, 0.3),
    "ilu": (21, 0.5, 0.4),
    "amg": (40, 3.4, 0.8),
    "cpr": (50, 4.4, 1.5),
    "multilevel_ilu": (330, 3.6, 2.9),
}
# These hold hierarchies: one without the coarsening, one and a Schur complement, and four.
TYPICAL["mg"] = (TYPICAL["amg"][0] / 2, *TYPICAL["amg"][1:])
TYPICAL["fieldsplit"] = (TYPICAL["amg"][0] * 1.5, *TYPICAL["amg"][1:])
TYPICAL["ams"] = tuple(4 * count for count in TYPICAL["amg"])
#: The set-up of multigrid with entries of both signs, and with a drift, over that for diffusion.
#: Without geometry, its coarse matrices fill.
_MIXED_SIGNS, _BOTH_SIDES, _NO_GEOMETRY = 1.5, 2.5, 3
#: On a grid the kernels run along diagonals, without indices, in this share of the time.
_ON_A_GRID = 0.5
#: Below so many entries, a look for cells costs a good part of a factorization.
_MANY = 200_000
_MOST_PHASES = 4


def size(A: Mat) -> float:
    """A row takes a set-up about as long as eight entries do."""
    return (A.nnz + 8 * A.rows) * (1 + A.is_complex)


def typical(
    A: Mat,
    pc: str,
    ksp: str | None,
    applications: float,
    chance: float,
    effort: float = 1,
    **options: Any,
) -> Candidate:
    setup, application, stored = (size(A) * count for count in TYPICAL[pc])
    forecast = Forecast(
        Work(effort * setup), Work(application), stored, False, applications, chance
    )
    return Candidate(pc, forecast, ksp, options, only_scales=pc == "jacobi")


def direct(A: CSR, definite: bool) -> Candidate:
    """The factorizations that the symmetry allows, each with the next as its understudy."""
    least = Forecast(Work(scattered=50 * A.rows + 7 * A.nnz), Work(A.nnz), A.nnz, True)
    candidate = Candidate("lu", least, "fgmres", basis=LOWER_BOUND)
    if A.near_symmetry:
        candidate = replace(candidate, pc="ldlt", understudy=candidate)
    if definite:
        ksp = "cg" if A.is_hermitian else "fgmres"
        candidate = replace(candidate, pc="cholesky", ksp=ksp, understudy=candidate)
    return candidate


def from_widths(A: CSR, factors: int) -> tuple[Forecast, Work]:
    """A factorization's forecast without an ordering, and the part of it that is the ordering."""
    from krylith.pc.direct.analysis import estimate

    (entries, operations, ordering), parts = estimate(A), 1 + A.is_complex
    scattered = ordering + (2 * A.nnz + 2 * factors * entries) * parts
    setup = Work(scattered=scattered, dense=factors * parts**2 * operations)
    forecast = Forecast(setup, Work(2 * entries * parts), factors * entries, True)
    return forecast, Work(scattered=ordering)


def iterative(A: CSR, options: Options, positive: bool) -> Iterator[Candidate]:
    """Those that can be set up, as far as the diagonal and the method tell."""
    traits = Traits(A)
    for candidate in _suited(A, traits, options, positive):
        is_simple = candidate.pc in ("jacobi", "icc", "ilu")
        if traits.regular > 0.7 and (is_simple or (candidate.pc == "amg" and traits.stray < 0.05)):
            candidate.pace = _ON_A_GRID
        yield candidate


def _suited(A: CSR, traits: Traits, options: Options, positive: bool) -> Iterator[Candidate]:
    given = _data_given(options)
    definite = A.is_hermitian and (positive or may_be_positive_definite(A, -1))
    if "pc_gradient" in given:
        yield typical(A, "ams", "cg" if definite else "fgmres", 20 if definite else 100, 0.9)
    elif "pc_interpolations" in given:
        yield typical(A, "mg", "cg" if definite else "fgmres", 12, 0.9)
    if definite:
        yield from _for_definite(A, traits, bool(given - {"pc_gradient", "pc_block_size"}))
    elif options.demands.symmetric:
        return
    else:
        diagonal = A.diagonal()
        # An empty row is an isolated node, which no family minds.
        zeros = int(np.count_nonzero(A.row_sizes()[diagonal == 0]))
        if not zeros:
            yield from _for_general(A, traits, options)
        if traits.mirrored > 0.9 and _has_two_fields(A, diagonal, zeros):
            yield typical(A, "fieldsplit", "fgmres", 35, 0.8)
    yield typical(A, "multilevel_ilu", None, 50, 0.5)
    yield typical(A, "multilevel_ilu", None, 50, 0.5, 4, pc_drop=1e-5, pc_cap=4)


def _has_two_fields(A: CSR, diagonal: Array, zeros: int) -> bool:
    """A minority of constraints, whose diagonal is zero or, if A is symmetric, of another sign."""
    if not zeros and A.is_hermitian:
        negative = int(np.count_nonzero(diagonal.real < 0))
        zeros = min(negative, A.rows - negative)
    return A.rows / 100 < zeros < 0.45 * A.rows


def _cell_size(A: CSR) -> int | None:
    """The unknowns in a cell of a reservoir model: the first of them, and no other, diffuses."""
    from krylith.pc.block.point_block import block_size_for

    def diffuses(place: int) -> bool:
        indicator = 1.0 * (np.arange(A.rows) % cell == place)
        return bool(np.mean(abs(A @ indicator) < 0.1 * A.absolute_product(indicator)) > 0.5)

    cell = block_size_for(A, None, Options({}))
    return cell if 1 < cell <= _MOST_PHASES and diffuses(0) and not diffuses(1) else None


def _data_given(options: Options) -> set[str]:
    return {name for name in DATA if options.find([name])}


def _jacobi(A: CSR, traits: Traits, ksp: str, chance: float) -> Candidate:
    if traits.worst_ratio < 0.8:
        # Each sweep alone gains this factor.
        steps = math.log(1e-8) / math.log(max(traits.worst_ratio, 0.01))
        return typical(A, "jacobi", ksp, steps / 2, 1)
    return typical(A, "jacobi", ksp, max(30, 6 * _undamped_radius(traits)), chance)


def _undamped_radius(traits: Traits) -> float:
    """The edges that information must cross, where the diagonal does not damp it."""
    return traits.radius * (traits.balanced > 0.5)


def _is_mesh(traits: Traits) -> bool:
    """In a graph without geometry, a few edges lead from any vertex to all others."""
    return traits.radius > 8


def _is_elliptic(traits: Traits) -> bool:
    """The constants are nearly null, and most couplings pull: multigrid's own case."""
    return traits.balanced > 0.5 and traits.stray < 0.25


def _for_definite(A: CSR, traits: Traits, has_modes: bool) -> Iterator[Candidate]:
    diffusive = traits.diffusive > 0.9
    pulls = not diffusive and traits.stray < 0.5 and traits.dominant < 0.7
    is_stiffness = pulls and _is_mesh(traits)
    yield typical(A, "jacobi", "cg", 500, 0.5) if is_stiffness else _jacobi(A, traits, "cg", 0.5)
    # Where no coupling pulls, as in a mass matrix, the dropped fill is tiny.
    yield typical(A, "icc", "cg", *((5, 0.8) if traits.stray > 0.95 else (400, 0.5)))
    if diffusive:
        yield typical(A, "amg", "cg", 11, 0.95, 1 if _is_mesh(traits) else _NO_GEOMETRY)
    elif has_modes or _is_elliptic(traits):
        yield typical(A, "amg", "cg", 20, 0.85, _MIXED_SIGNS)
    else:
        yield typical(A, "amg", "cg", 55, 0.5, _MIXED_SIGNS)


def _for_general(A: CSR, traits: Traits, options: Options) -> Iterator[Candidate]:
    if (symmetry := A.near_symmetry) and (symmetry.is_hermitian or symmetry.is_symmetric):
        # Indefinite, as for waves: what little a simple preconditioner does is not enough.
        if traits.worst_ratio < 0.8:
            yield _jacobi(A, traits, "bicgstab", 1)
        return
    benign = traits.dominant > 0.7 or traits.diffusive > 0.9
    yield _jacobi(A, traits, "bicgstab", 0.5 if benign else 0.01)
    # With the flow along the numbering, one sweep carries information far.
    drifts = traits.skew > 0.05
    steps = max(70, (3 if not drifts else 0 if benign else 1) * _undamped_radius(traits))
    is_network = A.nnz < 8 * A.rows
    yield typical(A, "ilu", "bicgstab", steps, 0.8 if benign else 0.15 if is_network else 0.3)
    if not drifts and (traits.diffusive > 0.9 or _is_elliptic(traits)):
        steps = 12 if traits.diffusive > 0.9 else 20
        yield typical(A, "amg", "fgmres", steps, 0.85, _MIXED_SIGNS)
    else:
        yield typical(A, "amg", "fgmres", 22, 0.7 if benign else 0.4, _BOTH_SIDES)
    if "pc_block_size" in _data_given(options):
        yield typical(A, "cpr", "fgmres", 15, 0.85)
    elif not benign and A.nnz > _MANY and (cell := _cell_size(A)):
        yield typical(A, "cpr", "fgmres", 15, 0.85, pc_block_size=cell)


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
