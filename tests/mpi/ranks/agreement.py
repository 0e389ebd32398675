"""On 1, 2, 3 and 4 ranks: the products, preconditioners and solutions of one process."""

import tracemalloc

import numpy as np
from common import Spread, assert_close, first_ranks, hermitian_twist, run_checks
from numpy.testing import assert_allclose
from scipy import sparse
from support import random_dominant, random_sparse, random_vector

import krylith
from krylith import gallery
from krylith.core.options import Options
from krylith.pc.build import build_inner

DEFINITE = gallery.diffusion2d(12)
GENERAL = gallery.convection2d(12)


def check_products_in_every_format(comm):
    formats = [name for name in krylith.components("mat") if name != "mpi"]
    for dtype in (float, complex):
        A, x = random_sparse(40, dtype), random_vector((40, 2), complex)
        for name in formats:
            spread = Spread(A, comm, options=f"-local_mat {name}")
            assert spread.A.local.name == name
            assert_close(spread.gathered(spread.A @ x[spread.own]), A @ x)
        assert_close(spread.gathered(spread.A.rmatvec(x[spread.own, 0])), A.conj().T @ x[:, 0])
        assert (spread.A.to_scipy() != A[spread.own]).nnz == 0
        assert_allclose(spread.A.diagonal(), A.diagonal()[spread.own])
        assert (spread.A.global_shape, spread.A.global_nnz) == (A.shape, A.nnz)


def check_a_block_shares_its_messages(comm):
    spread, X = Spread(GENERAL, comm), random_vector((144, 5))
    team, sent = spread.team, []
    for x in (X[:, 0], X):
        before = team.traffic.messages
        part = spread.A @ x[spread.own]
        sent.append(team.traffic.messages - before)
        assert_close(spread.gathered(part), GENERAL @ x)
    assert sent[0] == sent[1]


def check_each_automatic_storage_outlives_the_set_up(comm):
    if comm.size != 2:
        return
    for A, storage in (
        (sparse.kron(gallery.unstructured(1000), random_vector((3, 3))), "share their columns"),
        (gallery.diffusion2d(100), "diagonals"),
        (gallery.unstructured(40_000), "triangle"),
    ):
        spread, x = Spread(A, comm, [1, 1]), random_vector(A.shape[0])
        krylith.Solver(spread.A, "-pc jacobi")
        # These would take the place of values that were freed too soon.
        _litter = [np.full(spread.A.nnz // 2**k, np.nan) for k in range(8)]
        assert storage in spread.A.local.describe()[-1]
        assert_close(spread.gathered(spread.A @ x[spread.own]), A @ x)


def check_an_inner_matrix_is_converted_only_for_many_products(comm):
    spread = Spread(gallery.poisson2d(160), comm, [1] * comm.size)
    inner, x = spread.A.row_block().system(), random_vector(160 * 160)
    for method, name in (("preonly", "csr"), ("cg", "auto")):
        build_inner(inner, Options({}, defaults={"ksp": method, "pc": "jacobi"}))
        assert inner.local.name == name
        assert_close(spread.gathered(inner @ x[spread.own]), spread.whole @ x)


def check_a_stencil_needs_no_copy_of_its_rows(comm):
    A = gallery.convection3d(26)
    spread, b = Spread(A, comm), random_vector(A.shape[0])
    spread.solve(b, "-pc jacobi")  # It loads the modules.
    rows = A[spread.own]
    tracemalloc.start()
    again = krylith.distributed(rows.copy(), comm)
    krylith.solve(again, b[spread.own], "-ksp bicgstab -pc jacobi")
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert held < rows.data.nbytes or not rows.nnz
    assert (again.to_scipy() != rows).nnz == 0
    spread.solve(b, "-pc asm")


def check_symmetry_is_seen_across_ranks(comm):
    A = hermitian_twist(DEFINITE)
    assert Spread(A, comm).A.is_hermitian
    for value, hermitian in ((1e-3, False), (1e-15, True)):
        corner = sparse.csr_array(([value], ([0], [143])), shape=A.shape)
        assert Spread(A + corner, comm).A.is_hermitian == hermitian
    # A large diagonal in one row hides nothing of another.
    assert not Spread(np.array([[1e30, 0, 0], [-1, 2, -1], [0, 0, 1e30]]), comm).A.is_hermitian


class Plain(krylith.KSP):
    """Minimal residual steps, as a plugin would write them."""

    def iterate(self, r, x):
        z = r.copy()
        while not self.done(self.norm(r)):
            self.pc.apply(r, z)
            q = self.A @ z
            step = self.dot(q, r) / self.dot(q, q)
            x += step * z
            r -= step * q


def check_every_method_takes_the_serial_iterations(comm):
    methods = [name for name in krylith.components("ksp") if name != "preonly"]
    for dtype in (float, complex):
        A, b = random_dominant(60, dtype, hermitian=True), random_vector(60, dtype)
        spread = Spread(A, comm)
        for method in (*methods, "cg -ksp_single_reduction", "gmres -ksp_side left"):
            options = f"-ksp {method} -pc jacobi"
            serial, (result, x) = krylith.solve(A, b, options), spread.solve(b, options)
            assert abs(result.iterations - serial.iterations) <= 1, options
            assert_close(x, serial.x, 1e-7)


def check_reductions_are_batched(comm):
    spread, b = Spread(DEFINITE, comm), random_vector(144)
    for method, most in (("cg", 3), ("cg -ksp_single_reduction", 1), ("gmres", 2)):
        counts = []
        for steps in (5, 15):
            options = f"-ksp {method} -pc jacobi -ksp_max_it {steps} -ksp_norm_type none"
            solver = krylith.Solver(spread.A, f"{options} -ksp_rtol 1")
            before = spread.team.traffic.reductions
            assert solver.solve(b[spread.own]).iterations == steps
            counts.append(spread.team.traffic.reductions - before)
        assert (comm.size > 1) * 10 <= counts[1] - counts[0] <= 10 * most, (method, counts)


def check_schwarz_is_the_serial_map(comm):
    variants = [
        {"pc": "bjacobi"},
        {"pc": "asm", "pc_variant": "additive", "pc_overlap": 2, "sub_pc": "lu"},
        {"pc": "asm", "pc_variant": "interpolate", "pc_overlap": 6},
        {"pc": "asm", "pc_overlap": 0, "pc_coarse": "constant"},
        {"pc": "asm", "pc_coarse": "smoothed"},
        {"pc": "asm", "pc_coarse": random_vector((144, 3))},
    ]
    for A in (hermitian_twist(DEFINITE), GENERAL):
        spread, r = Spread(A, comm), random_vector(144, A.dtype)
        halves = [half for rows in spread.blocks for half in np.array_split(rows, 2)]
        for k, options in enumerate(variants):
            # The default of one block for each rank, and the caller's own.
            own = options | ({"pc_blocks": halves} if k % 2 or comm.size == 1 else {})
            serial = krylith.preconditioner(A, {"pc_blocks": spread.blocks} | own)
            if isinstance(options.get("pc_coarse"), np.ndarray):
                own["pc_coarse"] = options["pc_coarse"][spread.own]
            M = krylith.preconditioner(spread.A, own)
            assert_close(spread.gathered(M @ r[spread.own]), serial @ r)
            assert_close(spread.gathered(M.rmatvec(r[spread.own])), serial.rmatvec(r))
            assert M.symmetric == serial.symmetric


def check_any_preconditioner_serves_on_a_subdomain(comm):
    spread, b = Spread(GENERAL, comm), random_vector(144)
    for options in (
        "-pc asm -sub_pc multilevel_ilu",
        "-pc asm -pc_blocks 7 -pc_variant multiplicative -sub_pc ilut",
        "-pc bjacobi -pc_blocks 6 -sub_ksp gmres -sub_ksp_rtol 0.1 -sub_pc sor",
        "-pc ksp -inner_ksp bicgstab -inner_ksp_max_it 2 -inner_pc bjacobi -inner_sub_pc amg",
        "-pc composite -pc_parts jacobi,asm -mat ell",
    ):
        spread.solve(b, options)


def check_multigrid(comm):
    A = gallery.poisson2d(40)
    for matrix, options, most in (
        (A, "-ksp cg", 14),
        (hermitian_twist(A), "-ksp cg", 25),
        (gallery.unstructured(1500), "-ksp cg", 16),
        (gallery.convection2d(40), "-ksp fgmres", 18),
        (A, "-pc_aggregation pairwise", 20),
        (A, "-ksp cg -smoother_pc jacobi -coarse_pc lu", 20),
        (A, "-ksp cg -smoother_pc bjacobi -smoother_sub_pc sor -smoother_sub_pc_sweep forward", 20),
        (sparse.kron(A[:800, :800], [[2, 1], [1, 2]]), "-ksp cg -pc_block_size 2", 18),
        (sparse.eye_array(3000), "-ksp cg", 1),
    ):
        spread, b = Spread(matrix, comm, unit=2), random_vector(matrix.shape[0])
        result, _ = spread.solve(b, f"-pc amg {options}")
        assert result.iterations <= most, (options, result.iterations)


def check_multigrid_is_symmetric_and_has_a_transpose(comm):
    x, y = random_vector((2, 900))
    shuffle = np.random.default_rng(0).permutation(900)
    for A in (gallery.poisson2d(30)[shuffle][:, shuffle], gallery.convection2d(30)):
        spread = Spread(A, comm)
        M = krylith.preconditioner(spread.A, "-pc amg -pc_precision double")
        back = M.matvec if M.symmetric else M.rmatvec
        assert M.symmetric == spread.A.is_hermitian
        forward = y @ spread.gathered(M @ x[spread.own])
        assert_allclose(x @ spread.gathered(back(y[spread.own])), forward, 1e-9)


def check_multigrid_takes_a_near_null_space(comm):
    scale = np.exp(random_vector(900))
    A = sparse.diags_array(scale) @ gallery.poisson2d(30) @ sparse.diags_array(scale)
    spread, b = Spread(A, comm), A @ random_vector(900)
    result, _ = spread.solve(b, {"pc": "amg", "pc_near_nullspace": 1 / scale[spread.own]})
    serial = krylith.solve(A, b, {"pc": "amg", "pc_near_nullspace": 1 / scale})
    assert result.iterations <= serial.iterations + 3


def check_translations_give_the_block_size(comm):
    A = sparse.kron(gallery.poisson2d(20), [[2, 1], [1, 2]])
    spread, r = Spread(A, comm, unit=2), random_vector(800)
    translations = np.tile(np.eye(2), (400, 1))[spread.own]
    guessed, named = (
        krylith.preconditioner(spread.A, {"pc": "amg"} | options) @ r[spread.own]
        for options in ({"pc_near_nullspace": translations}, {"pc_block_size": 2})
    )
    assert_allclose(guessed, named)


def check_the_condition_number(comm):
    A = gallery.poisson2d(6)
    assert_allclose(krylith.condition(Spread(A, comm).A).kappa, np.linalg.cond(A.toarray()), 1e-3)


def check_a_null_space(comm):
    A = gallery.poisson2d(20)
    A = A - sparse.diags_array(A.sum(axis=1))
    spread, b = Spread(A, comm), A @ random_vector(400)
    for pc in ("amg", "asm -pc_coarse constant -sub_pc lu", "asm -pc_coarse smoothed"):
        result, x = spread.solve(b, f"-ksp cg -mat_nullspace constant -pc {pc}")
        assert abs(x.sum()) < 1e-9
        assert result.iterations < 40


def check_the_automatic_choice(comm):
    for A in (DEFINITE, GENERAL, gallery.helmholtz2d(32), gallery.stokes(6)):
        Spread(A, comm).solve(random_vector(A.shape[0]))


def check_vectors_of_all_kinds(comm):
    spread = Spread(GENERAL, comm)
    solver, own = krylith.Solver(spread.A, "-pc asm -pc_coarse constant"), spread.own
    # Only the last rank's part is complex.
    B = random_vector((144, 2)) + 1j * (np.arange(144) == 143)[:, None]
    part = B[own] if comm.rank == comm.size - 1 else B[own].real
    X = spread.gathered(solver.solve(part).x)
    assert_close(GENERAL @ X, B, 1e-8)
    assert solver.solve(part, X[own]).iterations == 0
    for changed in (2 * GENERAL, GENERAL + sparse.eye_array(144, k=70) / 9, 1j * GENERAL):
        solver.update(Spread(changed, comm).A)
        assert_close(changed @ spread.gathered(solver.solve(part).x), B, 1e-8)
    options = {"mat": "mpi", "mat_comm": comm, "pc": "jacobi"}
    assert_close(spread.gathered(krylith.solve(GENERAL[own], part, options).x), X, 1e-6)


def check_the_smallest_systems(comm):
    for n in (0, 1):
        spread = Spread(sparse.csr_array(2 * np.eye(n)), comm)
        for options in (None, "-pc bjacobi", "-pc asm -pc_coarse smoothed", "-pc amg"):
            assert_allclose(spread.solve(np.ones(n), options)[1], 0.5)


krylith.register("ksp", "plain", Plain)
run_checks(globals(), *map(first_ranks, (1, 2, 3, 4)))
