"""One entry in the automatic choice, and what a solve with it should cost."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from krylith.mat.base import Mat
from krylith.pc.base import PC
from krylith.pc.cost import Forecast

#: The applications after which a rate of convergence can be told.
TRIAL = 6
#: The passes over a vector that a method makes for each application.
_VECTOR_PASSES = {"cg": 4, "bicgstab": 4}
_ORTHOGONALIZING = 15
#: An iteration overruns its forecast more often than it beats it.
_CAUTION = 1.25
#: A trial may spend this share of its best rival's cost, whatever its forecast,
_TRIAL_SHARE = 0.06
#: and this share of what was sunk in its own set-up.
_SUNK_SHARE = 0.3
#: These methods move by fits and starts, so behind a real preconditioner they get a larger share.
_FITFUL, _FITFUL_SHARE = {"bicgstab"}, 0.3
#: From this chance on it is doubled: with a flow, nothing may happen until the front has crossed.
_LIKELY = 0.8


def product_cost(A: Mat) -> float:
    return (A.nnz + A.rows) * (1 + A.is_complex) or 1


def application_cost(A: Mat, ksp: str | None, preconditioning: float) -> float:
    """That of an application of the preconditioner, with the method's work around it."""
    passes = _VECTOR_PASSES.get(ksp or "", _ORTHOGONALIZING)
    return preconditioning + product_cost(A) + passes * A.rows * (1 + A.is_complex)


@dataclass(eq=False)
class Candidate:
    """A preconditioner with its options, and the method that suits it, if not the usual one."""

    pc: str
    forecast: Forecast
    ksp: str | None = None
    options: Mapping[str, Any] = field(default_factory=dict)
    #: Where the forecast comes from, in words.
    basis: str = "typical counts"
    #: What takes its place if it cannot be set up, or fails.
    understudy: "Candidate | None" = None
    #: The component, if it has worked something out already.
    component: PC | None = None
    #: Whether it is on its way back, after it was dropped for one that proved worse.
    returns: bool = False
    #: The time of its kernels on this matrix, over that on a typical one.
    pace: float = 1
    #: Whether it is a diagonal matrix.
    only_scales: bool = False

    def step_cost(self, A: Mat) -> float:
        return self.pace * application_cost(A, self.ksp, self.forecast.application.cost)

    def rival_worth_trial(self, ksp: str, spent: float, solves: float) -> float:
        """The cost of a rival, under which an iteration that has cost `spent` has had its trial."""
        share = _TRIAL_SHARE
        if ksp in _FITFUL and not self.only_scales:
            share = _FITFUL_SHARE * (2 if self.forecast.chance >= _LIKELY else 1)
        return (spent - _SUNK_SHARE * self.forecast.setup.cost / solves) / share

    def expected_cost(self, A: Mat, solves: float) -> float:
        """That of each of so many solves. A trial that may be lost counts for more."""
        forecast, step = self.forecast, self.step_cost(A)
        setup = self.pace * forecast.setup.cost
        lost = (setup + TRIAL * step) * (1 / forecast.chance - 1)
        cost = (setup + lost) / solves + forecast.applications * step
        return cost if forecast.exact else _CAUTION * cost
