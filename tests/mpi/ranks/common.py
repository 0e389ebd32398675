"""What the scripts that run on every rank share."""

import sys
import warnings
from itertools import pairwise

import numpy as np
from mpi4py import MPI
from scipy import sparse

import krylith
from krylith.mat.mpi.team import team_of

WORLD = MPI.COMM_WORLD
# Its ranks nap while they wait, which leaves the cores to those that work.
EVERYONE = team_of(WORLD.Dup())
SHARES = {1: [1], 2: [3, 7], 3: [5, 0, 4], 4: [0, 2, 5, 3]}
warnings.simplefilter("error", krylith.KrylithWarning)


class Spread:
    """A matrix that every rank knows whole, and its distribution in uneven and empty blocks."""

    def __init__(self, whole, comm, shares=None, unit=1, options=None):
        self.whole, self.team = sparse.csr_array(whole), team_of(comm)
        ends = np.cumsum([0, *(shares or SHARES[comm.size])])
        self.bounds = ends * (whole.shape[0] // unit) // ends[-1] * unit
        self.own = slice(*self.bounds[comm.rank : comm.rank + 2])
        self.A = krylith.distributed(self.whole[self.own], comm, options)

    @property
    def blocks(self):
        return [range(first, end) for first, end in pairwise(self.bounds) if first < end]

    def gathered(self, part):
        return np.concatenate(self.team.allgather(part))

    def solve(self, b, options=None, rtol=1e-8):
        """The result and the whole of x, whose residual is checked here."""
        result = krylith.solve(self.A, b[self.own], options)
        x = self.gathered(result.x)
        assert result.converged, options
        assert np.linalg.norm(b - self.whole @ x) <= 1.001 * rtol * np.linalg.norm(b), options
        assert len(set(self.team.allgather((result.iterations, result.options)))) == 1
        return result, x


def assert_close(actual, expected, tolerance=1e-11):
    assert np.linalg.norm(actual - expected) <= tolerance * np.linalg.norm(expected)


def hermitian_twist(A):
    """A complex matrix with the spectrum of A."""
    phases = sparse.diags_array(np.exp(0.3j * np.sin(np.arange(A.shape[0]))))
    return sparse.csr_array(phases @ A @ phases.conj())


def first_ranks(count):
    """Their communicator; on the other ranks, a false value."""
    EVERYONE.sum(0)
    comm = WORLD.Split(0 if WORLD.rank < count else MPI.UNDEFINED)
    if comm:
        team_of(comm)  # Made later, it would spin in MPI until the last of its ranks came.
    return comm


def run_checks(namespace, *communicators):
    """Call each function named check_*, or those that the command line names."""
    for name, check in list(namespace.items()):
        if name.startswith("check_") and (name in sys.argv or len(sys.argv) == 1):
            if WORLD.rank == 0:
                print(name, flush=True)
            for comm in communicators:
                if comm:
                    check(comm)
            EVERYONE.sum(0)
    if WORLD.rank == 0:
        print("all passed", flush=True)
