"""Pickling a Solver: its matrix and options travel, and it is set up again on arrival."""

from dataclasses import replace
from typing import Any

import krylith
from krylith.core.errors import InputError, UnsupportedError
from krylith.core.options import Entry, Options
from krylith.mat.base import Mat
from krylith.mat.formats.elemental import unassembled
from krylith.mat.formats.shell import Shell
from krylith.mat.standin import StandIn
from krylith.solving.solver import Solver


def packed(A: Mat, options: Options) -> tuple[Any, ...]:
    """The value of `Solver.__reduce__`."""
    if A.space.reducer.ranks > 1:
        raise UnsupportedError("A distributed Solver cannot be pickled. Build it on each rank.")
    # Only what was used travels, so that nothing is reported twice.
    entries = {
        name: replace(entry, used=True)
        for name, entry in options.entries.items()
        if entry.used and name != "help"
    }
    # A Mat that the caller built has options of its own.
    defaults = {"mat": A.name, "mat_nullspace": A.nullspace}
    source = _source(A)
    if not hasattr(source, "shape"):
        defaults |= {"mat_shell_size": A.rows, "mat_shell_complex": A.is_complex}
    return _unpacked, (krylith.__version__, source, entries, options.prefixes, defaults)


def _source(A: Mat) -> Any:
    if elemental := unassembled(A):
        elements = elemental.elements
        batches = list(elements.batches())
        return {
            "indices": [each for indices, _ in batches for each in indices],
            "elements": [each for _, matrices in batches for each in matrices],
            "size": elements.size,
        }
    while isinstance(A, StandIn):
        A = A.original
    if isinstance(A, Shell):
        return A.operator.to_scipy() if isinstance(A.operator, Mat) else A.operator
    return A.to_scipy()


def _unpacked(
    version: str,
    source: Any,
    entries: dict[str, Entry],
    prefixes: tuple[str, ...],
    defaults: dict[str, Any],
) -> Solver:
    if version != krylith.__version__:
        raise InputError(
            f"This Solver was pickled by krylith {version}, not {krylith.__version__}. A pickle "
            "is for transport only: store the matrix with krylith.write, and the options string."
        )
    solver = Solver.__new__(Solver)
    solver._start(source, Options(entries, prefixes, defaults), None)
    return solver
