"""The method of steepest descent."""

from krylith.ksp.fcg import FCG


class SteepestDescent(FCG):
    """Steepest descent with an exact line search, for a Hermitian definite matrix.

    It is flexible CG that remembers no direction. Saad, Iterative Methods for Sparse
    Linear Systems, 2nd edition (2003).
    """

    directions = 0
