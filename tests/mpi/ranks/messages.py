"""On 1, 2, 3 and 4 ranks: both ways to MPI, long messages, 64-bit numbers, and Ctrl-C."""

import _thread
import sys
import threading
import time
from itertools import count
from unittest import mock

import numpy as np
import pytest
from common import SHARES, Spread, assert_close, first_ranks, run_checks
from scipy import sparse
from support import random_sparse, random_vector

import krylith
from krylith import gallery
from krylith.mat.mpi import given, library
from krylith.mat.mpi.halo import Layout
from krylith.mat.mpi.rows import RowBlock
from krylith.mat.mpi.split import Border
from krylith.mat.mpi.team import team_of
from krylith.mat.standin import StandIn

GENERAL = gallery.convection2d(12)
ORIGIN = 2**33 + 5


def assert_products(A, whole, own, gathered):
    for width in (3, 1, 11, 2):
        X = random_vector((whole.shape[0], width), whole.dtype)
        assert_close(gathered(A @ X[own]), whole @ X)
        assert_close(gathered(A.T @ X[own]), whole.T @ X)
        before = A.team.exchanges
        image = StandIn(A, transposed=True) @ X[own]
        assert A.team.exchanges - before == 1 + width // 8
        assert_close(gathered(image), whole.T @ X)


def assert_everything_travels(comm):
    team = team_of(comm)
    for dtype in (float, complex):
        spread = Spread(random_sparse(40, dtype), comm)
        assert_products(spread.A, spread.whole, spread.own, spread.gathered)
    terms = np.arange(100.0) * (1 + 1j)
    assert_close(team.sum(terms * (comm.rank + 1)), terms * sum(range(comm.size + 1)), 0)
    # The first array goes inside the pickle, and the second beside it.
    parcel = "text", np.arange(30) + comm.rank, np.arange(1100).reshape(2, -1).T + comm.rank
    for rank, (text, *arrays) in team.exchange({(comm.rank + 1) % comm.size: parcel}).items():
        assert (text, rank) == ("text", (comm.rank - 1) % comm.size)
        for array, ours in zip(arrays, parcel[1:], strict=True):
            np.testing.assert_array_equal(array, ours - comm.rank + rank)
    spread, b = Spread(GENERAL, comm), random_vector(144)
    calls, last = count(), comm.size - 1

    def failing(r):
        if next(calls) == 2 and comm.rank == last:
            raise ValueError("broken")
        return r

    with pytest.raises(ValueError, match=f"On rank {last}: .*broken"):
        spread.solve(b, {"pc": "shell", "pc_operator": failing})
    for pc in ("asm -pc_overlap 2 -pc_coarse constant", "redundant"):
        spread.solve(b, f"-pc {pc}")


def check_mpi4py_can_stand_in_on_any_rank(comm):
    direct = comm.rank % 2 == 1
    with mock.patch.object(library, "addresses", library.addresses if direct else lambda: None):
        team = team_of(comm := comm.Dup())
    assert team.is_direct == direct
    assert ("mpi4py" in Spread(GENERAL, comm).A.view()) != direct
    assert_everything_travels(comm)


def check_long_messages_go_in_pieces(comm):
    team = team_of(comm := comm.Dup())
    team.longest = 200
    assert_everything_travels(comm)
    before = team.sent.sum(), team.reductions
    team.allgather(np.zeros(2000))
    team.sum(np.zeros(100))
    assert team.sent.sum() - before[0] >= 80 * (comm.size - 1)
    assert team.reductions - before[1] == 4 * (comm.size > 1)


def check_an_iteration_runs_no_python(comm):
    spread, b = Spread(GENERAL, comm), random_vector(144)
    assert spread.team.is_direct
    for options, trans in (
        ("-ksp bicgstab -pc asm -pc_coarse constant", "T"),
        ("-ksp gmres -pc jacobi", "N"),
        ("-ksp richardson -pc amg", "N"),
        ("-ksp richardson -pc redundant -redundant_pc ilu", "N"),
    ):
        counts = []
        for steps in (2, 2, 8):
            untested = f"-ksp_max_it {steps} -ksp_norm_type none -ksp_rtol 1"
            solver, calls = krylith.Solver(spread.A, f"{options} {untested}"), []
            sys.setprofile(lambda frame, event, _, calls=calls: calls.append((event, frame.f_code)))
            assert solver.solve(b[spread.own], trans=trans).iterations == steps
            sys.setprofile(None)
            counts.append(sum(event == "call" for event, _ in calls))
        assert counts[1] == counts[2], (options, counts)


def check_a_plan_for_billions_of_columns(comm):
    """The ranks own nearly 2^31 entries each, of a vector that is never made."""
    team, size = team_of(comm), 2**31 - 100
    rows, columns = Layout(team, 2), Layout(team, size)
    assert (columns.first, columns.total) == (comm.rank * size, comm.size * size)
    wanted = (size * np.arange(comm.size)[:, None] + [0, 7 + comm.rank, size - 1]).ravel()
    arrays = np.ones(wanted.size), wanted, np.array([0, 2, wanted.size])
    block = RowBlock.of_global(sparse.csr_array(arrays, (2, columns.total)), rows, columns)
    np.testing.assert_array_equal(block.view.indices, wanted)
    assert block.diagonal_block().indices.tolist() == [0, 7 + comm.rank, size - 1]
    border = Border(RowBlock(block.off_diagonal_block(), rows, block.window))
    named = border.halo.collect(lambda local: local.astype(np.int64) + columns.first)
    np.testing.assert_array_equal(np.concatenate(named), wanted[wanted // size != comm.rank])


class FarLayout(Layout):
    """As if billions of rows came first, on ranks that have nothing to do with these."""

    def __init__(self, team, size):
        super().__init__(team, size)
        self.starts += ORIGIN
        self.first, self.end, self.total = (k + ORIGIN for k in (self.first, self.end, self.total))


def far(rows):
    arrays = rows.data, rows.indices.astype(np.int64) + ORIGIN, rows.indptr.astype(np.int64)
    return sparse.csr_array(arrays, (rows.shape[0], ORIGIN + rows.shape[1]))


@mock.patch.object(given, "Layout", FarLayout)
def check_a_system_whose_numbers_need_64_bits(comm):
    if comm.size == 1:
        return
    with mock.patch.object(given, "Layout", Layout):
        near = Spread(gallery.diffusion2d(48), comm, unit=2)
    own, b, rows = near.own, random_vector(48 * 48), far(near.whole[near.own])
    for A in (
        krylith.distributed(rows.tocoo(), comm),
        krylith.distributed(given.split_in_place(rows.copy(), near.team), comm),
        krylith.distributed(rows, comm),
    ):
        assert A.is_hermitian and A.owned == range(ORIGIN + own.start, ORIGIN + own.stop)
        assert (A.to_scipy() != rows).nnz == 0
        assert_products(A, near.whole, own, near.gathered)
    for options in (
        "-ksp cg -pc amg",
        "-ksp cg -pc amg -pc_coarsening classical",
        "-ksp cg -pc asm -pc_overlap 2 -sub_pc icc -pc_coarse smoothed",
        "-pc fieldsplit -pc_block_size 2 -fieldsplit_pc jacobi -ksp bicgstab",
    ):
        x = krylith.solve(A, b[own], options).x
        assert_close(near.whole @ near.gathered(x), b, 1.001e-8)
    last = comm.size - 1
    for array, value, text in (
        ("data", np.nan, rf"A\[\d+, {ORIGIN + 48 * 48 - 1}\] is NaN"),
        ("indices", 2 * ORIGIN, f"column {2 * ORIGIN} is outside"),
    ):
        wrong = rows.copy()
        if comm.rank == last:
            getattr(wrong, array)[-1] = value
        with pytest.raises(krylith.InputError, match=f"On rank {last}: .*{text}"):
            krylith.distributed(wrong, comm)


def check_ctrl_c_reaches_a_rank_that_waits(comm):
    """The others hold back until they have its notice, so nothing else could end its wait."""
    if comm.size == 1:
        return
    spread, waiter = Spread(GENERAL, comm), int(np.flatnonzero(SHARES[comm.size])[0])
    team, x = spread.team, np.ones(spread.A.rows)
    for wait in (lambda: team.sum(1), lambda: spread.A @ x, lambda: team.allgather(x)):
        with pytest.raises(KeyboardInterrupt, match=f"On rank {waiter}"), team.together():
            if comm.rank == waiter:
                threading.Timer(0.02, _thread.interrupt_main).start()
            while comm.rank != waiter and not team._control.Iprobe():
                time.sleep(0.002)
            wait()
        spread.solve(random_vector(144), "-pc bjacobi")


run_checks(globals(), *map(first_ranks, (1, 2, 3, 4)))
