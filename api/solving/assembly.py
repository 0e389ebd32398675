"""An outermost method with its matrix and preconditioner, built from options."""

import warnings
from collections.abc import Iterator
from functools import cached_property

from krylith.core.arrays import Array
from krylith.core.calling import apply_to_columns
from krylith.core.errors import OptionWarning
from krylith.core.options import Options
from krylith.core.unused import refuse_misspelt
from krylith.ksp.base import KSP
from krylith.ksp.monitors import watcher_for
from krylith.mat.base import Mat
from krylith.mat.properties.definiteness import may_be_positive_definite
from krylith.mat.standin import StandIn
from krylith.pc.auto.plans import Plan
from krylith.pc.auto.preconditioner import workable
from krylith.pc.base import Inverse
from krylith.solving.reporting import options_string


class Assembly:
    """A method that is ready to solve. `plan` is the automatic choice behind it, if any."""

    def __init__(
        self, A: Mat, preconditioner: Inverse, options: Options, plan: Plan | None
    ) -> None:
        self.options, self.plan = options, plan
        self.method: KSP = options.create("ksp", _default_method(A, preconditioner, options, plan))
        self.method.attach(A, preconditioner)
        chosen = {"ksp": self.method.name, "pc": preconditioner.name}
        self.text = options_string(options, chosen | dict(plan.options if plan else {}))

    def method_for(self, x: Array) -> KSP:
        return self.method if x.dtype == self.method.dtype else self._complex_twin

    @cached_property
    def one_step(self) -> KSP | None:
        """`preonly` around a direct solver that we chose: many columns then share its factors.

        None if the caller named the method, or follows its iterations.
        """
        followed = self.method.converged_reason or watcher_for(self.method)
        if not (self.plan and self.plan.is_direct) or self.options.chosen("ksp") or followed:
            return None
        method = self.options.instantiate("ksp", "preonly")
        method.attach(self.method.A, self.method.preconditioner)
        return method

    @cached_property
    def _complex_twin(self) -> KSP:
        """The same method for complex vectors, sharing a real matrix and preconditioner."""
        A = StandIn(self.method.A, on_complex=True)
        preconditioner = _OnComplex(self.method.preconditioner)
        preconditioner.bind(A)
        twin = self.options.instantiate("ksp", self.method.name)
        with warnings.catch_warnings(action="ignore", category=OptionWarning):
            twin.attach(A, preconditioner)
        return twin


def assemblies(A: Mat, options: Options) -> Iterator[Assembly]:
    """What the options name; or where they name no preconditioner, each choice in turn."""
    if options.chosen("ksp"):
        method = options.create("ksp", "")  # A bad value is refused before the costly part.
        options = method.preconditioner_options()
    if options.chosen("pc") in (None, "auto"):
        return (Assembly(A, built, options, plan) for plan, built in workable(A, options))
    preconditioner = options.create("pc", "")
    refuse_misspelt(options)
    preconditioner.bind(A)
    return iter([Assembly(A, preconditioner, options, None)])


def _default_method(A: Mat, preconditioner: Inverse, options: Options, plan: Plan | None) -> str:
    if chosen := options.chosen("ksp") or (plan and plan.ksp):
        return chosen
    if preconditioner.symmetric and not preconditioner.indefinite and may_be_positive_definite(A):
        return "cg" if preconditioner.fixed else "fcg"
    return "fgmres"


class _OnComplex(Inverse):
    """A real preconditioner, applied to the two parts of a complex vector."""

    distributed = True

    def __init__(self, real: Inverse) -> None:
        self.real, self.symmetric, self.fixed = real, real.symmetric, real.fixed

    def apply(self, r: Array, z: Array) -> None:
        z[:] = apply_to_columns(self.real.apply, r, self.size, self.size, self.real.dtype)
