"""One side of the race across ranks: python -m race.ranks SIDE FOLDER SOURCE REPEATS OPTIONS...

It runs on every rank, under our Python or the peers', and prints a line of JSON for each solve.
FOLDER has the system in the order of the ranks, and SOURCE in its own.
"""

import json
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from time import perf_counter, sleep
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


def judged(
    part: Part, side: str, label: str, seconds: float, iterations: int, x: np.ndarray
) -> dict[str, Any]:
    failure = "" if part.system.accepts(x) else "wrong"
    return {
        "side": side,
        "label": label,
        "seconds": seconds,
        "iterations": iterations,
        "failure": failure,
    }


class Krylith:
    """Its clock starts with SciPy's rows, so that distributing them counts."""

    def __init__(self, folder: Path, source: Path) -> None:
        from mpi4py import MPI

        self.world, self.rank = MPI.COMM_WORLD, MPI.COMM_WORLD.rank
        self.part = Part(folder, self.rank, self.world.size)
        self.wholes = [("as given", Part(source, 0, 1)), ("as partitioned", Part(folder, 0, 1))]

    def _solve(self, part: Part, options: str, is_spread: bool) -> tuple[float, int, np.ndarray]:
        import krylith

        words = options.split()
        given = {name[1:]: value for name, value in zip(words[::2], words[1::2], strict=True)}
        if part.modes is not None and given.get("pc") == "amg":
            given["pc_near_nullspace"] = part.modes
        started = perf_counter()
        result = krylith.solve(krylith.distributed(part.A) if is_spread else part.A, part.b, given)
        x = result.x if result.converged else np.nan * result.x
        return perf_counter() - started, result.iterations, x

    def runs(self, options: str, turn: int) -> Iterator[dict[str, Any]]:
        """On all ranks; on one thread, of each core in turn; and as a whole copy on each core."""
        self.world.Barrier()
        seconds, steps, x = zip(
            *self.world.allgather(self._solve(self.part, options, True)), strict=True
        )
        yield judged(self.part, "ranks", options, max(seconds), steps[0], np.concatenate(x))
        soloist, run = turn % self.world.size, None
        order, whole = self.wholes[turn // self.world.size % len(self.wholes)]
        label = f"{options}, {order}"
        if self.rank == soloist:
            run = judged(whole, "alone", label, *self._solve(whole, options, False))
        finished = self.world.Ibarrier()
        while not finished.Test():
            sleep(0.005)
        yield self.world.bcast(run, soloist)
        copies = self.world.allgather(self._solve(whole, options, False))
        yield judged(whole, "copies", label, *max(copies, key=lambda copy: copy[0]))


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

    def runs(self, options: str, turn: int) -> Iterator[dict[str, Any]]:
        yield judged(self.part, "petsc", options, *self._solve(options))

    def _solve(self, options: str) -> tuple[float, int, np.ndarray]:
        part, is_saddle = self.part, not self.part.system.A.diagonal().all()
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


def main(side: str, folder: str, source: str, repeats: str, *strings: str) -> None:
    runner = Petsc(Path(folder)) if side == "petsc" else Krylith(Path(folder), Path(source))
    next(runner.runs(strings[0], 0))  # The first solve loads the libraries.
    for turn in range(int(repeats)):
        for options in strings:
            for run in runner.runs(options, turn):
                if runner.rank == 0:
                    print(json.dumps(run), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
