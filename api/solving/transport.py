"""Pickling a Solver: its matrices and options travel, and it is set up again on arrival.

The state holds only built-in types, SciPy's and the caller's own, so that any later release
can read it.
"""

from dataclasses import replace
from typing import Any

from krylith.core.errors import InputError, UnsupportedError
from krylith.core.options import Entry, Options
from krylith.mat.base import Mat
from krylith.mat.standin import StandIn

FORMAT = 2


def pack(A: Mat, P: Mat | None, options: Options) -> dict[str, Any]:
    if A.space.reducer.ranks > 1:
        raise UnsupportedError("A distributed Solver cannot be pickled. Build it on each rank.")
    # Only what was used travels, so that nothing is reported twice.
    entries = [
        (name, entry.value, entry.position, entry.from_environment)
        for name, entry in options.entries.items()
        if entry.used and name != "help"
    ]
    # A Mat that the caller built has options of its own.
    defaults = {"mat": A.name, "mat_nullspace": A.nullspace}
    source = _source(A)
    if not hasattr(source, "shape"):
        defaults |= {"mat_shell_size": A.rows, "mat_shell_complex": A.is_complex}
    return {
        "format": FORMAT,
        "A": source,
        "P": None if P is None else _source(P),
        "entries": entries,
        "prefixes": options.prefixes,
        "defaults": defaults,
    }


def unpack(state: dict[str, Any]) -> tuple[Any, Any, Options]:
    """A, P and the options."""
    if state["format"] > FORMAT:
        raise InputError("This Solver was pickled by a later release of krylith. Upgrade.")
    entries = {each[0]: replace(Entry(*each), used=True) for each in state["entries"]}
    return state["A"], state["P"], Options(entries, state["prefixes"], state["defaults"])


def _source(A: Mat) -> Any:
    from krylith.mat.formats.elemental import unassembled
    from krylith.mat.formats.shell import Shell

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
