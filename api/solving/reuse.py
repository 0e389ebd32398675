"""When an old preconditioner is still the cheaper way: -ksp_reuse_preconditioner auto."""

from krylith.ksp.base import KSP
from krylith.pc.auto.candidate import application_cost
from krylith.pc.auto.families import TYPICAL, size
from krylith.pc.cost import Work

#: Old factors need about so many iterations, where new ones need one.
_WITH_OLD_FACTORS = 8
#: Whatever its forecast, an old preconditioner gets at most so many times the cost of a new one.
_PATIENCE = 3


def step_cost(method: KSP) -> float:
    """That of one iteration, by what the preconditioner stores."""
    # Each scalar is read twice: going down and up, or in a solve and its refinement.
    reads = 2 * method.preconditioner.nnz * (1 + method.is_complex)
    cost = application_cost(method.A, method.name, reads)
    return cost * method.applications_per_step


def renewal_cost(method: KSP) -> float:
    """That of an update of the preconditioner, in which the analysis is not repeated."""
    preconditioner, A = method.preconditioner, method.A
    stored, parts = preconditioner.nnz, 1 + method.is_complex
    if preconditioner.is_exact:
        # Most of the operations are in the few long columns, not in those of average length.
        operations = (4 if preconditioner.symmetric else 2) * stored**2 / max(A.rows, 1)
        return Work(scattered=2 * stored * parts, dense=operations * parts**2).cost
    if preconditioner.name in TYPICAL:
        return TYPICAL[preconditioner.name][0] * size(A)
    return Work(scattered=10 * stored * parts).cost


class Ledger:
    """The work since the last set-up. A solve above the average so far calls for a new one.

    That rule makes the average over a long sequence least, if solves grow steadily dearer.
    """

    def __init__(self) -> None:
        #: The updates to sit out after keeping has lost, and how many that will be next time.
        self._pause, self._next_pause = 0, 1
        self.renewed()

    def renewed(self) -> None:
        self._spent, self._matrices, self._latest, self.fresh_steps = 0.0, 0, 0.0, 0

    def solved(self, steps: int, is_stale: bool) -> None:
        self._latest += steps
        if not is_stale:
            self.fresh_steps = steps

    def lost(self) -> None:
        self._pause, self._next_pause = self._next_pause, 2 * self._next_pause

    def still_pays(self, method: KSP, steps: int, left: float) -> bool:
        """Whether an old preconditioner with so many steps done and left beats a new one."""
        fresh = renewal_cost(method) / step_cost(method) + self.fresh_steps
        return left <= fresh and steps <= _PATIENCE * fresh

    def may_keep(self, method: KSP) -> bool:
        """Close the account of the present matrix, and say whether to keep the preconditioner."""
        renewal = renewal_cost(method) / step_cost(method)
        latest, self._latest = self._latest, 0
        self._spent, self._matrices = self._spent + latest, self._matrices + 1
        least_extra = _WITH_OLD_FACTORS if method.preconditioner.is_exact else 1 + latest / 5
        self._pause -= 1
        keeps = self._pause < 0 and latest > 0 and renewal > least_extra
        if keeps and latest * self._matrices <= renewal + self._spent:
            return True
        self.renewed()
        return False
