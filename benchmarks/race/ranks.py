"""One side of the race across ranks: python -m race.ranks SIDE FOLDER REPEATS OPTIONS...

It runs on every rank, under our Python or the peers', and prints a line of JSON for each string.
"""

import json
import re
import sys
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np
from scipy import sparse

from race.rules import System


class Part:
    """A rank's rows of a system, and of its modes and its pressure's mass matrix, if it has any."""

    def __init__(self, folder: Path, rank: int, ranks: int) -> None:
        self.system, given = System.read(folder), dict(np.load(folder / "layout.npz"))
        first, end = given["bounds"][rank : rank + 2] if ranks > 1 else (0, len(self.system.b))
        self.A, self.b = self.system.A[first:end], self.system.b[first:end].copy()
        self.first, self.node_size = int(first), int(given["node_size"])
        self.modes = given["modes"][first:end].copy() if "modes" in given else None
        self.is_pressure = self.system.A.diagonal() == 0
        self.mass = None
        if (folder / "Mp.npz").exists():
            rows = slice(self.is_pressure[:first].sum(), self.is_pressure[:end].sum())
            self.mass = sparse.csr_matrix(sparse.load_npz(folder / "Mp.npz"))[rows]
        self.is_pressure = self.is_pressure[first:end]


class Krylith:
    """Its clock starts with SciPy's rows, so that distributing them counts."""

    def __init__(self, folder: Path, alone: bool) -> None:
        self.world: Any = None
        if not alone:
            from mpi4py import MPI

            self.world = MPI.COMM_WORLD
        self.rank = 0 if alone else self.world.rank
        self.part = Part(folder, self.rank, 1 if alone else self.world.size)

    def solve(self, options: str) -> tuple[float, int, np.ndarray]:
        import krylith

        words, part, world = options.split(), self.part, self.world
        given = {name[1:]: value for name, value in zip(words[::2], words[1::2], strict=True)}
        if part.modes is not None and given.get("pc") == "amg":
            given["pc_near_nullspace"] = part.modes
        if world:
            world.Barrier()
        started = perf_counter()
        result = krylith.solve(krylith.distributed(part.A) if world else part.A, part.b, given)
        if world:
            world.Barrier()
        seconds = perf_counter() - started
        x = np.concatenate(world.allgather(result.x)) if world else result.x
        return seconds, result.iterations, x if result.converged else np.nan * x


class Petsc:
    """Its clock starts with the matrix, the modes and the fields in its own formats."""

    def __init__(self, folder: Path) -> None:
        from petsc4py import PETSc

        self.petsc, self.world = PETSc, PETSc.COMM_WORLD
        self.rank, self.solves = self.world.rank, 0
        self.part = Part(folder, self.rank, self.world.size)

    def _matrix(self, rows: sparse.csr_matrix, block: int = 1) -> Any:
        arrays = rows.indptr, rows.indices, rows.data
        return self.petsc.Mat().createAIJ((rows.shape, rows.shape), block, csr=arrays)

    def _modes(self, A: Any) -> Any:
        vectors = [A.createVecRight() for _ in self.part.modes.T]
        for k, vector in enumerate(vectors):
            vector.setArray(self.part.modes[:, k])
            for earlier in vectors[:k]:
                vector.axpy(-vector.dot(earlier), earlier)
            vector.normalize()
        return self.petsc.NullSpace().create(vectors=vectors)

    def _split(self, pc: Any, options: str) -> None:
        part, rows = self.part, self.part.first + np.arange(len(self.part.b), dtype=np.int32)
        u, p = (self.petsc.IS().createGeneral(rows[part.is_pressure == k]) for k in (0, 1))
        u.setBlockSize(part.node_size)
        pc.setFieldSplitIS(("u", u), ("p", p))
        if "schur_precondition" not in options and part.mass is not None:
            pc.setFieldSplitSchurPreType(pc.FieldSplitSchurPreType.USER, self._matrix(part.mass))

    def solve(self, options: str) -> tuple[float, int, np.ndarray]:
        part, is_saddle = self.part, self.part.system.A.diagonal().min() == 0
        A = self._matrix(part.A, 1 if is_saddle else part.node_size)
        if named := re.search(r"-mat_type (\w+)", options):
            A.setOption(A.Option.SYMMETRIC, True)
            A, options = A.convert(named[1]), options.replace(named[0], "")
        A.setOption(A.Option.SYMMETRIC if is_saddle else A.Option.SPD, True)
        if part.modes is not None:
            A.setNearNullSpace(self._modes(A))
        x, b = A.createVecs()
        b.setArray(part.b)
        # Each solve has a prefix of its own, so that no option outlives it.
        self.solves += 1
        prefix, ksp = f"s{self.solves}_", self.petsc.KSP().create()
        self.petsc.Options().insertString(f" {options}".replace(" -", f" -{prefix}"))
        ksp.setOptionsPrefix(prefix)
        ksp.setOperators(A)
        ksp.setFromOptions()
        if ksp.getPC().getType() == "fieldsplit":
            self._split(ksp.getPC(), options)
        self.world.barrier()
        started = perf_counter()
        ksp.solve(b, x)
        self.world.barrier()
        seconds, iterations = perf_counter() - started, ksp.getIterationNumber()
        scatter, whole = self.petsc.Scatter.toAll(x)
        scatter.scatter(x, whole)
        ksp.destroy()
        A.destroy()
        return seconds, iterations, whole.array.copy()


def main(side: str, folder: str, repeats: str, *strings: str) -> None:
    runner = Petsc(Path(folder)) if side == "petsc" else Krylith(Path(folder), side == "alone")
    for options in strings:
        runs = [runner.solve(options) for _ in range(int(repeats))]
        seconds, iterations, x = min(runs, key=lambda run: run[0])
        if runner.rank == 0:
            failure = "" if runner.part.system.accepts(x) else "wrong"
            figures = {"seconds": seconds, "iterations": iterations, "failure": failure}
            print(json.dumps({"label": options, **figures}), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
