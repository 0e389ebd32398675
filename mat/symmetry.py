"""How symmetric a matrix is."""

from typing import NamedTuple

#: Assembly leaves a_ij and a_ji some roundings apart.
ROUNDING = 1e-12
#: Up to this defect one triangle stands for the matrix, if the solve is then refined.
NOISE = 1e-7


class Symmetry(NamedTuple):
    """A defect is the largest |a_ij - a_ji| over max(|a_ij|, |a_ji|, sqrt|a_ii a_jj|)."""

    symmetric_defect: float
    #: The same with a_ji conjugated.
    hermitian_defect: float
    #: The share of the entries off the diagonal whose mirror image is stored too.
    pattern: float

    @property
    def is_symmetric(self) -> bool:
        return self.symmetric_defect <= ROUNDING

    @property
    def is_hermitian(self) -> bool:
        return self.hermitian_defect <= ROUNDING

    @property
    def is_nearly_symmetric(self) -> bool:
        return self.symmetric_defect <= NOISE

    @property
    def is_nearly_hermitian(self) -> bool:
        return self.hermitian_defect <= NOISE
