"""An error on one rank is raised on all, and the ranks can go on solving."""

from contextlib import contextmanager

import numpy as np
import pytest
from common import WORLD, Spread, run_checks
from scipy import sparse

import krylith
from krylith import gallery

A = gallery.poisson2d(9)
B = np.ones(81)
EVEN = [1, 1, 1]


class Peculiar(Exception):
    """It cannot be unpickled."""

    def __init__(self, *, why):
        super().__init__(why)


class Fuse:
    """It blows on one rank, at a chosen call."""

    rank = left = -1

    @classmethod
    def burn(cls, *_):
        cls.left -= 1
        if cls.left == 0 and WORLD.rank == cls.rank:
            raise Peculiar(why="the fuse blew")


class Fused(krylith.PC):
    distributed = symmetric = True

    def setup(self, A):
        for _ in range(2):
            Fuse.burn()
            self.space.reducer.sum(A @ np.ones(A.rows) @ np.ones(A.rows))

    def apply(self, r, z):
        Fuse.burn()
        z[:] = r / 4


class FusedMethod(krylith.KSP):
    def iterate(self, r, x):
        while not self.done(self.norm(r)):
            Fuse.burn()
            x += r / 4
            r -= self.A @ r / 4


@contextmanager
def raised(kind, rank, text):
    with pytest.raises(kind, match=f"^On rank {rank}: .*{text}") as caught:
        yield
    assert caught.value.rank == rank
    Fuse.rank = -1
    Spread(A, WORLD).solve(B, "-ksp cg -pc jacobi")


def on(rank, bad, good):
    return bad if WORLD.rank == rank else good


def check_bad_input(comm):
    spread = Spread(A, comm, EVEN)
    rows, b = A[spread.own], B[spread.own]
    with raised(krylith.InputError, 2, "NaN"):
        krylith.distributed(on(2, rows * np.nan, rows), comm)
    with raised(krylith.InputError, 1, "shape"):
        krylith.distributed(on(1, rows[:, 1:], rows), comm)
    with raised(TypeError, 1, "SciPy"):
        krylith.solve(on(1, None, rows), b, "-mat mpi")
    with raised(krylith.InputError, 1, "NaN"):
        krylith.solve(spread.A, on(1, b * np.nan, b), "-pc jacobi")
    with raised(krylith.InputError, 2, "shape"):
        spread.A @ on(2, b[1:], b)
    solver = krylith.Solver(spread.A, "-pc jacobi")
    with raised(krylith.InputError, 0, "shape"):
        solver.solve(on(0, b[1:], b))
    with raised(krylith.InputError, 2, "rank 0"):
        solver.solve(on(2, np.c_[b, b], b))
    with raised(krylith.InputError, 1, "some ranks only"):
        solver.solve(b, on(1, b, None))
    with raised(krylith.InputError, 2, "same ranks"):
        solver.update(on(2, A[:27, :27], spread.A))
    M = krylith.preconditioner(spread.A, "-pc asm")
    with raised(krylith.InputError, 1, "NaN"):
        M @ on(1, b * np.nan, b)
    for pc, option in (("amg", "pc_near_nullspace"), ("asm", "pc_coarse")):
        with raised(krylith.InputError, 1, "(columns|shape)"):
            krylith.Solver(spread.A, {"pc": pc, option: np.ones((27, on(1, 2, 1)))})
    with raised(krylith.InputError, 2, "pc_gradient has shape"):
        gradient = np.zeros((on(2, 26, 27), 6))
        krylith.Solver(
            spread.A, {"pc": "ams", "pc_gradient": gradient, "pc_coordinates": np.eye(2)}
        )
    with raised(krylith.InputError, 1, "leave out row 26"):
        fields = [range(9), range(9, on(1, 26, 27))]
        krylith.Solver(spread.A, {"pc": "fieldsplit", "pc_fields": fields})
    with pytest.raises(TypeError, match="communicator"):
        krylith.distributed(rows, "world")


def check_bad_options(comm):
    spread = Spread(A, comm, EVEN)
    b = B[spread.own]
    with raised(krylith.OptionError, 2, "absent"):
        krylith.solve(spread.A, b, on(2, "-options_file absent", ""))
    with raised(krylith.OptionError, 1, "differ"):
        krylith.solve(spread.A, b, on(1, "-ksp cg", "-ksp gmres"))
    with raised(krylith.OptionError, 1, "sub_pc_levles"):
        krylith.solve(spread.A, b, "-pc bjacobi" + on(1, " -sub_pc_levles 1", ""))
    with raised(krylith.InputError, 0, "within one rank"):
        krylith.solve(spread.A, b, {"pc": "asm", "pc_blocks": [range(81)]})


def check_a_zero_pivot(comm):
    singular = A.tolil()
    singular[54, :] = singular[:, 54] = 0
    spread = Spread(singular, comm, EVEN)
    no_diagonal = Spread(A - sparse.diags_array(4.0 * (np.arange(81) == 54)), comm, EVEN)
    for matrix, pc in (
        (no_diagonal, "jacobi"),
        (no_diagonal, "amg"),
        (spread, "bjacobi"),
        (spread, "asm -pc_overlap 0 -sub_pc lu -pc_coarse smoothed"),
        (spread, "pbilu -pc_block_size 3"),
        (spread, "cpr -pc_block_size 3"),
        (spread, "fieldsplit -pc_block_size 3 -fieldsplit_pc pbjacobi"),
    ):
        with raised(krylith.FactorizationError, 2, pc.split()[0]):
            krylith.Solver(matrix.A, f"-pc {pc}")


def check_a_plugin_fails_at_any_moment(comm):
    spread = Spread(A, comm, EVEN)
    solvers = (
        "-ksp cg -pc fused",
        "-ksp gmres -pc asm -sub_pc fused -pc_coarse constant",
        "-pc amg -smoother_pc fused -smoother_ksp chebyshev",
        "-pc ksp -inner_ksp bicgstab -inner_ksp_max_it 2 -inner_pc fused",
        "-ksp fused -pc none",
        {"ksp": "idrs", "pc": "jacobi", "ksp_monitor": Fuse.burn},
    )
    for options in solvers:
        for call in (1, 2, 3, 7):
            Fuse.rank, Fuse.left = call % 3, call
            with raised(Peculiar, call % 3, "the fuse blew"):
                krylith.solve(spread.A, B[spread.own], options)


def check_a_solver_outlives_a_failed_solve(comm):
    # The messages are too long to be sent before their receiver asks.
    wide = gallery.poisson1d(3).toarray()
    spread = Spread(sparse.kron(wide, sparse.eye_array(50_000)), comm, EVEN)
    solver, b = krylith.Solver(spread.A, "-ksp cg -pc fused -ksp_single_reduction"), np.ones(50_000)
    Fuse.rank, Fuse.left = 1, 2
    with raised(Peculiar, 1, "the fuse blew"):
        solver.solve(b)
    np.testing.assert_allclose(solver.solve(b).x, (1.5, 2, 1.5)[comm.rank])


def check_a_nan_in_the_iteration_stops_all(comm):
    spread = Spread(A, comm, EVEN)
    options = {"pc": "shell", "pc_operator": lambda r: r * on(1, np.nan, 1)}
    with pytest.warns(krylith.ConvergenceWarning, match="DIVERGED_NANORINF"):
        result = krylith.solve(spread.A, B[spread.own], options)
    assert np.isfinite(result.x).all()


krylith.register("pc", "fused", Fused)
krylith.register("ksp", "fused", FusedMethod)
run_checks(globals(), WORLD)
