"""On 1, 2, 3 and 4 ranks: the preconditioners for coupled systems, and the serial ones."""

import numpy as np
from block.problems import edge_problem, two_phase
from common import Spread, assert_close, first_ranks, hermitian_twist, run_checks
from scipy import sparse
from support import random_vector

import krylith
from krylith import gallery

GENERAL = gallery.convection2d(12)


def shuffled(A):
    """So that every rank has rows of each field."""
    order = np.random.default_rng(0).permutation(A.shape[0])
    return sparse.csr_array(A)[order][:, order]


def assert_serial_map(spread, options, own_options=None, tolerance=1e-9):
    R = random_vector((spread.whole.shape[0], 3), spread.whole.dtype)
    serial = krylith.preconditioner(spread.whole, options)
    M = krylith.preconditioner(spread.A, own_options or options)
    assert_close(spread.gathered(M @ R[spread.own, 0]), serial @ R[:, 0], tolerance)
    assert_close(spread.gathered(M @ R[spread.own]), serial @ R, tolerance)
    assert_close(spread.gathered(M.T @ R[spread.own]), serial.T @ R, tolerance)
    assert M.symmetric == serial.symmetric


def check_redundant_is_a_direct_solver(comm):
    for A in (GENERAL, hermitian_twist(gallery.poisson2d(9)), gallery.stokes(4)):
        spread = Spread(A, comm)
        assert_serial_map(spread, "-pc redundant")
        spread.solve(random_vector(A.shape[0]), "-ksp preonly -pc redundant", 1e-12)
    A = gallery.poisson2d(9)
    A = A - sparse.diags_array(A.sum(axis=1))
    result, _ = Spread(A, comm).solve(
        A @ random_vector(81), "-pc redundant -mat_nullspace constant"
    )
    assert result.iterations == 1


def check_a_serial_preconditioner_runs_inside_schwarz(comm):
    spread, b = Spread(GENERAL, comm), random_vector(144)
    result, x = spread.solve(b, "-ksp fgmres -pc multilevel_ilu -pc_drop 1e-3")
    if comm.size > 1:
        assert result.options == "-ksp fgmres -pc asm -sub_pc multilevel_ilu -sub_pc_drop 1e-3"
    assert_close(spread.solve(b, result.options)[1], x, 1e-13)
    assert spread.solve(b, "-ksp preonly -pc lu", 1e-12)[0].iterations == 1
    solver = krylith.Solver(spread.A, "-pc ilu -pc_levels 1")
    assert "-pc ilu" in solver.view() and ("-pc asm" in solver.view()) == (comm.size > 1)
    # The new entries widen the overlap.
    changed = GENERAL + sparse.eye_array(144, k=70) / 9
    solver.update(Spread(changed, comm).A)
    assert_close(changed @ spread.gathered(solver.solve(b[spread.own]).x), b, 1e-8)
    Spread(gallery.poisson2d(12), comm).solve(b, "-ksp cg -pc icc")


def check_heavy_rows_transposes_and_two_matrices(comm):
    A, x = GENERAL + sparse.diags_array(1e30 * (np.arange(144) < 12)), random_vector(144)
    spread, P = Spread(A, comm), Spread(A + sparse.eye_array(144), comm).A
    own, inner = spread.own, "-pc asm -sub_ksp gmres -sub_ksp_max_it 3"
    for transposed in (False, True):
        whole = A.T if transposed else A
        sizes = spread.gathered(spread.A.absolute_product(abs(x[own]), transposed))
        np.testing.assert_allclose(sizes, abs(whole) @ abs(x))
        b, solver = whole @ x, krylith.Solver(spread.A, inner, P=P)
        result = solver.solve(b[own], trans="T" if transposed else "N")
        found = spread.gathered(result.x)
        assert_close(found, x, 1e-5)
        expected = (abs(b - whole @ found) / (abs(whole) @ abs(found) + abs(b))).max()
        assert result.backward_error <= 1.01 * expected + 1e-15 and result.backward_error > 0


def check_point_blocks_and_cpr(comm):
    spread = Spread(two_phase(7), comm, unit=2)
    assert_serial_map(spread, "-pc pbjacobi")
    assert_serial_map(spread, "-pc cpr -pressure_pc redundant -smoother_pc pbjacobi")
    b = spread.whole @ random_vector(98)
    for pc, most in (("pbilu", 60), ("cpr", 25)):
        assert spread.solve(b, f"-pc {pc}")[0].iterations <= most


def check_fieldsplit_is_the_serial_map(comm):
    exact = "-pc fieldsplit -fieldsplit_pc redundant"
    spread = Spread(hermitian_twist(GENERAL), comm, unit=2)
    for variant in ("additive", "multiplicative", "symmetric_multiplicative", "schur"):
        assert_serial_map(spread, f"{exact} -pc_block_size 2 -pc_variant {variant}")
    A, first = gallery.stokes(6), "-pc fieldsplit -fieldsplit_0_pc redundant"
    # In the gallery's order, the first ranks have no pressure.
    spread = Spread(A if comm.size == 3 else shuffled(A), comm)
    assert_serial_map(spread, f"{first} -fieldsplit_1_laplace_pc redundant")
    assert_serial_map(spread, f"{first} -fieldsplit_1_lsc_pc redundant")
    assert_serial_map(spread, f"{exact} -pc_schur_fact_type diag")
    second = spread.whole.diagonal() == 0
    common = {"pc": "fieldsplit", "fieldsplit_u_pc": "redundant", "fieldsplit_p_pc": "jacobi"}
    mass = -sparse.diags_array(np.linspace(1, 2, second.sum()), format="csr")
    serial, own = (
        common | {"pc_fields": {"u": ~mask, "p": mask}, "pc_schur_precondition": rows}
        for mask, rows in (
            (second, mass),
            (
                second[spread.own],
                mass[second[: spread.own.start].sum() : second[: spread.own.stop].sum()],
            ),
        )
    )
    assert_serial_map(spread, serial, own)


def check_fieldsplit_needs_no_options(comm):
    inner = "-fieldsplit_1_ksp cg -fieldsplit_1_ksp_rtol 0.1 -fieldsplit_1_mat_nullspace constant"
    free, options, most = {
        1: (False, "", 25),
        2: (True, inner, 45),
        3: (True, "-ksp minres", 90),
        4: (False, "", 45),
    }[comm.size]
    A = shuffled(gallery.stokes(12, free_pressure=free))
    result, _ = Spread(A, comm).solve(A @ random_vector(A.shape[0]), f"-pc fieldsplit {options}")
    assert result.iterations <= most


def check_ams(comm):
    cases = {1: (1, "cg", 22), 2: (-9, "minres", 50), 3: (20j, "gmres", 25), 4: (0, "cg", 22)}
    mass, method, most = cases[comm.size]
    A, extras = edge_problem(6, mass)
    spread = Spread(A, comm)
    options = {
        "ksp": method,
        "pc": "ams",
        "pc_gradient": extras["pc_gradient"][spread.own],
        "pc_coordinates": np.array_split(extras["pc_coordinates"], comm.size)[comm.rank],
    }
    assert spread.solve(A @ random_vector(A.shape[0]), options)[0].iterations <= most


run_checks(globals(), *map(first_ranks, (1, 2, 3, 4)))
