"""What a method needs of its preconditioner."""

from typing import NamedTuple


class Demands(NamedTuple):
    """The needs of the nearest enclosing method that iterates, passed down to any depth."""

    #: Whether it must be Hermitian; None where the method is yet to be chosen, or there is none.
    symmetric: bool | None = None
    #: It must be positive definite even if the matrix is indefinite, as for MINRES.
    positive: bool = False
    #: It must be the same linear map on every call.
    fixed: bool = False
    #: The caller asked for one application and no iteration, at this very level.
    exact: bool = False
    #: Its `strengthen` will be called between the restarts of a slow solve, at this very level.
    reports_progress: bool = False
