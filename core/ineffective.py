"""Options that were read, but do not do what someone who knows PETSc expects of them."""

from collections.abc import Iterator, Sequence
from typing import Any

from krylith.core.errors import OptionWarning
from krylith.core.options import Options
from krylith.core.warn import warn

_TOLERANCES = ("rtol", "atol", "max_it")


def report_ineffective(options: Options, components: Sequence[Any]) -> None:
    """After the set-up, given every component of the tree."""
    inner = {part.title: part for part in components if part.group == "ksp" and part.options.depth}
    remarks = [text for method in inner.values() for text in _of_single_step(method)]
    for text in (*remarks, *_of_unnamed_factorization(options)):
        warn(text, OptionWarning)


def _of_single_step(method: Any) -> Iterator[str]:
    if method.step_limit != 1:
        return
    prefix, options = method.prefix, method.options
    cure = f"To iterate there, name a method, such as -{prefix}ksp gmres."
    asked = [name for name in _TOLERANCES if name in method.given]
    if asked := [name for name in asked if name != "max_it" or method.max_it > 1]:
        names = " and ".join(f"-{prefix}ksp_{name}" for name in asked)
        yield f"{method.title} applies its preconditioner once, whatever {names} may say. {cure}"
    elif prefix.endswith("inner_") and not options.chosen("ksp"):
        outer = options.entries.get(f"{prefix.removesuffix('inner_')}pc_type")
        if outer and str(outer.value).lower() == "ksp":
            yield f"-{outer.name} ksp runs {method.title} by default, and PETSc's gmres. {cure}"


def _of_unnamed_factorization(options: Options) -> Iterator[str]:
    stem = f"{options.prefix}pc_factor_"
    given = [
        name for name, entry in options.entries.items() if entry.used and name.startswith(stem)
    ]
    if given and not options.chosen("pc"):
        yield (
            f"-{given[0]} is given without -{options.prefix}pc_type. PETSc would take ilu; here "
            f"the preconditioner is chosen automatically. Add -{options.prefix}pc_type ilu."
        )
