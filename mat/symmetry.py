"""How symmetric a matrix is."""

from typing import NamedTuple

#: Assembly leaves a_ij and a_ji some roundings apart, in double and in single precision.
ROUNDING, SINGLE_ROUNDING = 1e-12, 1e-6
#: Up to this defect one triangle stands for the matrix, if the solve is then refined.
NOISE = 1e-8


class Symmetry(NamedTuple):
    """A defect is the largest |a_ij - a_ji| over the smaller 1-norm of rows i and j."""

    symmetric_defect: float
    #: The same with a_ji conjugated.
    hermitian_defect: float
    #: The share of the entries off the diagonal whose mirror image is stored too.
    pattern: float
    #: The (i, j) that has the Hermitian defect.
    worst: tuple[int, int] = (0, 0)
    #: The defect that rounding explains, in the precision in which the matrix was given.
    rounding: float = ROUNDING

    @property
    def is_symmetric(self) -> bool:
        return self.symmetric_defect <= self.rounding

    @property
    def is_hermitian(self) -> bool:
        return self.hermitian_defect <= self.rounding

    @property
    def is_nearly_symmetric(self) -> bool:
        return self.symmetric_defect <= max(self.rounding, NOISE)

    @property
    def is_nearly_hermitian(self) -> bool:
        return self.hermitian_defect <= max(self.rounding, NOISE)
