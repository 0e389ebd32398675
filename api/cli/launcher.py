"""Whether `krylith solve` runs alone, or under an MPI launcher."""

import os

from krylith.cli.placement import OneProcess

#: What the launchers of MPICH and its kin, of Open MPI and of MVAPICH set.
_SIZES = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "MV2_COMM_WORLD_SIZE")


def placement() -> OneProcess:
    """MPI is started only where a launcher's variables say that there are other ranks."""
    sizes = [int(size) for name in _SIZES if (size := os.getenv(name, "")).isdigit()]
    # PMIx, as under Slurm, tells a process its rank but not their number.
    if max(sizes, default=2 if "PMIX_RANK" in os.environ else 1) < 2:
        return OneProcess()
    from krylith.cli.ranks import Ranks

    return Ranks(max(sizes, default=1))
