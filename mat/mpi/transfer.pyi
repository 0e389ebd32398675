from krylith.mat.mpi.halo import Halo

class Transfer:
    def __init__(self, halo: Halo, is_complex: bool) -> None: ...
