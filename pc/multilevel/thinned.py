"""The last resort: eliminate in dense fronts, and drop only afterwards, so no error spreads."""

from dataclasses import dataclass, replace

import numpy as np

from krylith.core.arrays import INDEX
from krylith.core.options import Options
from krylith.mat.canonical import from_scipy
from krylith.mat.csr import CSR
from krylith.mat.scaling import scaled
from krylith.mat.structure import with_values
from krylith.pc.multilevel.complete import factor_completely
from krylith.pc.multilevel.level import Half, Level, fits_single
from krylith.pc.multilevel.lines import Lines
from krylith.pc.multilevel.problem import Problem
from krylith.pc.multilevel.settings import Form, Settings
from krylith.pc.multilevel.strips import Strips


@dataclass(frozen=True, kw_only=True)
class ThinnedLevel(Level):
    #: `middle` with the magnitudes of its eigenvalues.
    positive_middle: CSR | None
    complete_nnz: int

    @property
    def is_positive(self) -> bool:
        return self.middle is self.positive_middle

    def made_positive(self) -> "ThinnedLevel":
        return replace(self, middle=self.positive_middle)

    def summary(self) -> str:
        return f"the last resort, {self.nnz / self.complete_nnz:.0%} of the complete factors"


def factor_and_thin(problem: Problem, settings: Settings, options: Options) -> ThinnedLevel | None:
    """None for a singular matrix, or one that takes too much memory."""
    form, scales = problem.form, (problem.arrangement.row_scale, problem.arrangement.column_scale)
    complete = factor_completely(
        scaled(problem.matrix, *scales), form, options, pc_variant="multifrontal"
    )
    if not complete:
        return None
    factors, complete_nnz = complete.solver.factors, complete.nnz  # type: ignore[attr-defined]
    panels = [factors.lower, factors.upper][: 1 + (form is Form.GENERAL)]
    triangles = [factors.thinned(each, settings.drop, settings.share) for each in panels]
    places = [
        (factors.rows, scales[0][factors.rows] * factors.row_scale),
        (factors.columns, scales[1][factors.columns] * factors.column_scale),
    ]
    middle = positive_middle = from_scipy(factors.inverse_middle())
    if form is Form.HERMITIAN and not complete.is_positive:
        factors.drop_signs()
        positive_middle = from_scipy(factors.inverse_middle())
    del complete, factors, panels  # so that their memory serves the strips
    halves = [
        Half(_strips(form, settings.drop, *triangles.pop(0)), *places[side])
        for side in range(len(triangles))
    ]
    return ThinnedLevel(
        lower=halves[0],
        upper=halves[-1],
        pivots=np.ones(middle.rows, middle.dtype),
        form=form,
        couplings=None,
        pairs=np.empty(0, INDEX),
        phases=np.empty(0, middle.dtype),
        nnz=sum(half.factor.nnz for half in halves) + middle.rows,
        middle=middle,
        positive_middle=positive_middle,
        complete_nnz=complete_nnz,
    )


def _strips(form: Form, drop: float, triangle: CSR, inverse_norm: float) -> Strips:
    if form is Form.HERMITIAN and triangle.is_complex:
        triangle = with_values(triangle, triangle.data.conj())
    return Strips(Lines.of(triangle), fits_single(triangle.nnz, inverse_norm, drop))
