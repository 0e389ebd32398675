"""What one attempt at the factorization is told."""

import math
from dataclasses import dataclass, replace
from enum import Enum


class OverBudget(Exception):
    """The factors have passed the limit on their fill."""


class NegativePivot(Exception):
    """Dropping has cost a matrix its definiteness, if it had any."""


class Form(Enum):
    """The symmetry that a level keeps."""

    GENERAL = "general"
    #: Real symmetric matrices too.
    HERMITIAN = "symmetric"
    COMPLEX_SYMMETRIC = "complex symmetric"


@dataclass(frozen=True)
class Settings:
    drop: float
    cap: float
    schur_drop: float
    kappa: float
    schur: str
    drop_rule: str
    coupling: str
    #: The most scalars that all levels together may store.
    budget: float = math.inf
    at_max_fill: bool = False
    #: Added to the diagonal of the first level, once that is scaled to 1.
    shift: float = 0
    #: Whether negative pivots on the first level call for a larger shift.
    definite: bool = False
    #: For the last resort, the largest share of the complete factors that it keeps; else 0.
    share: float = 0

    def shifted(self) -> "Settings":
        """The next attempt, after a negative pivot. One that needs too much has no shift."""
        shift = 4 * self.shift or max(self.drop, 1e-4)
        most = 1 if self.cap else 5 * max(self.drop, 1e-4)
        return (
            replace(self, shift=shift) if shift < most else replace(self, shift=0, definite=False)
        )

    def harder(self) -> "Settings":
        """The next attempt, after one that passed the budget."""
        drop = max(2.5 * self.drop, 1e-4)
        if drop < 1e3:
            return replace(self, drop=drop, cap=0.8 * self.cap or 1, at_max_fill=True)
        # Only the pivots are left, and nothing can be less.
        return replace(self, drop=math.inf, coupling="factors", budget=math.inf, at_max_fill=True)
