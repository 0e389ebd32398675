"""A system's matrices, converted to the fastest format only for a solver that multiplies much."""

from krylith.core.options import Options
from krylith.mat.base import Mat


class Matrices:
    """A, and the P from which the preconditioner is built, which as a rule is A.

    With `convertible`, A is in compressed rows only because no format was named.
    """

    def __init__(self, A: Mat, P: Mat, options: Options, convertible: bool) -> None:
        self.A, self.P = A, P
        self._options, self._convertible = options, convertible

    def for_iterating(self) -> Mat:
        if self._convertible:
            fastest = self._options.instantiate("mat", "auto").adopt(self.A)
            self.A, self.P = fastest, fastest if self.P is self.A else self.P
            self._convertible = False
        return self.A
