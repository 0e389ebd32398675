"""Pickles of format 1 name this module, this function and `core.options.Entry`."""

from typing import Any

from krylith.core.options import Entry, Options
from krylith.solving.solver import Solver


def _unpacked(
    _version: str,
    source: Any,
    entries: dict[str, Entry],
    prefixes: tuple[str, ...],
    defaults: dict[str, Any],
) -> Solver:
    solver = Solver.__new__(Solver)
    solver._start(source, None, Options(entries, prefixes, defaults), None)
    return solver
