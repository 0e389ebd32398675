"""The time of a backward pass, against that of one more solve on the same set-up."""

import jax
import numpy as np
import torch
from jax.experimental.sparse import BCOO

import harness
import krylith

CASES = (
    ("poisson3d:50", "-ksp cg -pc amg"),
    ("convection3d:50", "-ksp gmres -pc ilu"),
    ("poisson2d:350", "-pc cholesky"),
)


def with_torch(task: harness.Problem, options: str, g: np.ndarray) -> float:
    A, values = task.A, torch.tensor(task.A.data, requires_grad=True)
    indices = torch.tensor(A.indptr), torch.tensor(A.indices)
    matrix = torch.sparse_csr_tensor(*indices, values, A.shape, check_invariants=False)
    b, gradient = torch.tensor(task.b, requires_grad=True), torch.tensor(g)
    x = krylith.torch.solve(matrix, b, options)
    return harness.best_seconds(
        lambda: torch.autograd.grad(x, (values, b), gradient, retain_graph=True), 5
    )


def with_jax(task: harness.Problem, options: str, g: np.ndarray) -> float:
    A = BCOO.from_scipy_sparse(task.A)

    def solve(values: jax.Array, b: jax.Array) -> jax.Array:
        return krylith.jax.solve(BCOO((values, A.indices), shape=A.shape), b, options)

    backward = jax.vjp(solve, A.data, task.b)[1]
    return harness.best_seconds(lambda: jax.block_until_ready(backward(g)), 5)


def alone(task: harness.Problem, options: str, g: np.ndarray, trans: str) -> float:
    solver = krylith.Solver(task.A, options)
    return harness.best_seconds(lambda: solver.solve(g, trans=trans), 5)


def main() -> None:
    jax.config.update("jax_enable_x64", True)
    torch.set_num_threads(1)
    rows = []
    for name, options in CASES:
        task = harness.problem(name)
        g = np.random.default_rng(2).standard_normal(len(task.b))
        given = task, f"{options} -threads 1", g
        solves = [alone(*given, trans) for trans in "NT"]
        rows.append([name, f"`{options}`", *solves, with_torch(*given), with_jax(*given)])
    header = ["problem", "options", "a solve, s", "transposed", "PyTorch's backward", "JAX's"]
    print(harness.table(header, rows))


if __name__ == "__main__":
    main()
