"""The solvers that krylith is measured against. Each takes a Problem and returns a Run."""

from peers.petsc_launcher import has_petsc, petsc
from peers.python import ilupp, spilu, superlu

__all__ = ["has_petsc", "ilupp", "petsc", "spilu", "superlu"]
