from krylith.mat.csr import CSR
from krylith.pc.multilevel.chunks import Interpolation

def galerkin(Q: Interpolation, A: CSR, P: Interpolation, hermitian: bool) -> CSR: ...
