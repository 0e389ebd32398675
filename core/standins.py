"""PETSc's types that we lack, rewritten to our nearest component before any option is read."""

import re
from collections.abc import Iterator, Sequence
from typing import Any, TypeAlias

from krylith.core import registry

Pair: TypeAlias = tuple[str, Any]

#: For each group: our choice with its further options, and the types that it stands for.
_TYPES = {
    "ksp": {
        "cg ksp_single_reduction=true": "groppcg pipecg pipecg2 pipecgrr pipelcg pipeprcg",
        "fcg": "pipefcg",
        "minres": "cr pipecr symmlq",
        "gmres": "pgmres",
        "fgmres": "fbcgs fbcgsr gcr pipefgmres pipegcr",
        "gcrodr": "agmres dgmres",
        "bicgstab": "ibcgs pipebcgs",
        "idrs": "bcgsl idr",
        "tfqmr": "cgs qmrcgs tcqmr",
    },
    "pc": {"amg": "hypre ml mg", "ssor": "eisenstat", "pbjacobi": "vpbjacobi"},
    "mat": {"csr": "sbaij seqsbaij"},
}
_HYPRE = {
    "boomeramg": "amg pc_coarsening=classical",
    "euclid": "ilu",
    "ilu": "ilu",
    "pilut": "ilut",
    "ams": "ams",
}
#: With these packages, PETSc's Cholesky is a factorization with pivots for indefinite matrices.
_PIVOTING = ("mumps", "mkl_pardiso", "mkl_cpardiso", "pastix")
_CHOICE = re.compile(r"(?P<prefix>(?:.*_)?)(?P<group>ksp|pc|mat)_type")


class Substitute(str):
    """Our component in place of the one that was named. `remark` says so, once it is chosen."""

    remark = ""


class Implied(str):
    """The value of an option that a stand-in brought along, and the caller did not give."""


def _row(group: str, foreign: str) -> str:
    rows = _TYPES.get(group, {})
    return next((ours for ours, theirs in rows.items() if foreign in theirs.split()), "")


def nearest_type(group: str, foreign: str) -> str:
    """The component that stands in for one of PETSc's; empty if there is none."""
    return _row(group, foreign).partition(" ")[0]


def with_standins(pairs: Sequence[Pair]) -> Sequence[Pair]:
    """The same options, with each type of PETSc's replaced that no installed component has."""
    for name, value in dict(pairs).items():
        if isinstance(value, str) and (choice := _CHOICE.fullmatch(name)):
            pairs = _replaced(pairs, choice["prefix"], choice["group"], value.lower())
    return pairs


def _replaced(pairs: Sequence[Pair], prefix: str, group: str, foreign: str) -> Sequence[Pair]:
    given = {name.removeprefix(prefix): value for name, value in pairs if name.startswith(prefix)}
    nearest, absorbed = _nearest(group, foreign, given)
    if not nearest or f"{group}_type" not in given:
        return pairs
    ours, *implied = nearest.split()
    settings = [word.split("=") for word in implied]
    standin = Substitute(ours)
    asked = "".join(f" -{prefix}{name} {given[name]}" for name in absorbed if name in given)
    runs = "".join(f" -{prefix}{name} {value}" for name, value in settings)
    standin.remark = (
        f"PETSc's -{prefix}{group}_type {foreign}{asked} runs on the nearest thing here, "
        f"-{prefix}{group} {ours}{runs}."
    )

    def rewritten() -> Iterator[Pair]:
        yield from ((prefix + name, Implied(value)) for name, value in settings)
        for name, value in pairs:
            own = name.removeprefix(prefix) if name.startswith(prefix) else ""
            if own == f"{group}_type":
                yield name, standin
            elif own not in absorbed:
                yield name, value

    return list(rewritten())


def _nearest(group: str, foreign: str, given: dict[str, Any]) -> tuple[str | None, tuple[str, ...]]:
    """Our choice, if there is one to make, and the other options that went into it."""

    def word(name: str, default: str = "") -> str:
        return str(given.get(name, default)).lower()

    if (group, foreign) == ("pc", "cholesky"):
        packages = ("pc_factor_mat_solver_type", "pc_factor_mat_solver_package")
        return "ldlt" if any(word(name) in _PIVOTING for name in packages) else None, packages
    nearest = _row(group, foreign)
    if foreign == "mg":
        # Ours takes the caller's interpolations; PETSc's, without them, those of a mesh.
        return None if "pc_interpolations" in given else nearest, ()
    if not nearest or foreign in registry.components(group):
        return None, ()
    if foreign == "hypre":
        kind = word("pc_hypre_type", "boomeramg")
        return (_HYPRE[kind], ("pc_hypre_type",)) if kind in _HYPRE else (nearest, ())
    return nearest, ()
