"""Linear maps written as formulas in Python, and run in compiled code.

A formula is a function of one symbolic vector: M (I - A) is
``lambda r: (r - r.through(A)).through(M)``. It is traced once into a graph whose nodes are
vectors and whose edges are linear operators. The same graph with its edges reversed is the
transposed map.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from krylith.core.arrays import Array
from krylith.mat.base import Mat
from krylith.pc.base import Inverse
from krylith.pc.composition.steps import Circuit, Step


class Term(NamedTuple):
    source: "Signal"
    #: None for the identity; an array for the selection of those entries.
    operator: Mat | Inverse | Array | None
    scale: float = 1.0
    transposed: bool = False


class Signal:
    """A symbolic vector: the sum of its terms. The input of a formula has none."""

    def __init__(self, size: int, terms: Iterable[Term] = ()) -> None:
        self.size, self.terms = size, tuple(terms)

    def through(self, operator: Mat | Inverse) -> "Signal":
        """The product with a matrix, or the application of an inverse."""
        size = operator.rows if isinstance(operator, Mat) else operator.size
        return Signal(size, [Term(self, operator)])

    def __getitem__(self, rows: Array) -> "Signal":
        """The entries at these distinct positions, of the type INDEX."""
        return Signal(rows.size, [Term(self, rows)])

    def placed(self, rows: Array, size: int) -> "Signal":
        """A vector that holds this one at `rows`, and is zero elsewhere."""
        return Signal(size, [Term(self, rows, transposed=True)])

    def __rmul__(self, scale: float) -> "Signal":
        return self if scale == 1 else Signal(self.size, [Term(self, None, scale)])

    def __add__(self, other: "Signal") -> "Signal":
        return Signal(self.size, [Term(other, None), Term(self, None)])

    def __sub__(self, other: "Signal") -> "Signal":
        return Signal(self.size, [Term(other, None, -1.0), Term(self, None)])


def circuit(A: Mat, formula: Callable[[Signal], Signal]) -> Circuit:
    """The map that `formula` describes, for vectors of A's size and scalar type."""
    source = Signal(A.rows)
    result = formula(source)
    signals = _in_order(result)
    _merge_sums(signals)
    signals = _in_order(result)
    number = {signal: position for position, signal in enumerate(signals)}
    steps = [
        Step(number[term.source], number[signal], term.operator, term.scale, term.transposed)
        for signal in signals
        for term in signal.terms
    ]
    return Circuit(steps, [signal.size for signal in signals], A.is_complex)


def _in_order(signal: Signal, seen: dict[Signal, None] | None = None) -> list[Signal]:
    """Every signal that this one depends on, each after its own sources."""
    seen = {} if seen is None else seen
    for term in signal.terms:
        if term.source not in seen:
            _in_order(term.source, seen)
    seen[signal] = None
    return list(seen)


def _merge_sums(signals: list[Signal]) -> None:
    """Spare a vector and a pass for each signal whose only use is in one sum."""
    sources = [term.source for signal in signals for term in signal.terms]
    for signal in signals:
        terms: list[Term] = []
        for term in signal.terms:
            if term.operator is None and term.source.terms and sources.count(term.source) == 1:
                terms += [own._replace(scale=own.scale * term.scale) for own in term.source.terms]
            else:
                terms.append(term)
        signal.terms = tuple(terms)
