from krylith.mat.csr import CSR

class Interpolation:
    def __init__(self, U: CSR, eliminated: int, drop: float) -> None: ...
