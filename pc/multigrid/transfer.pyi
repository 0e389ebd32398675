from krylith.core.arrays import Array
from krylith.mat.base import Mat
from krylith.mat.csr import CSR

class Sliced(Mat):
    def __init__(self, A: CSR) -> None: ...

class Spreading(Mat):
    aggregates: Array
    indptr: Array
    members: Array
    def __init__(self, aggregates: Array, count: int, is_complex: bool = False) -> None: ...

class Summing(Mat):
    def __init__(self, P: Spreading) -> None: ...

def injection(chosen: Array, is_complex: bool) -> Spreading: ...
