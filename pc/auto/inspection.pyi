from krylith.mat.csr import CSR

class Traits:
    dominant: float
    diffusive: float
    balanced: float
    stray: float
    skew: float
    mirrored: float
    worst_ratio: float
    regular: float
    radius: float
    def __init__(self, A: CSR) -> None: ...
