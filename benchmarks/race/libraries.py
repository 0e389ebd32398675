"""The peers as runners for the stopwatch. Only the peers' own Python can import this."""

import ctypes
import json
import sys
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
from petsc4py import PETSc
from scikits import umfpack
from scipy import sparse
from scipy.sparse.linalg import spsolve
from sksparse import cholmod

from race.entrants import petsc_options

PREFIX = Path(sys.prefix)
mkl = ctypes.CDLL(str(min(PREFIX.glob("lib/libmkl_rt.so*"))))
klu = ctypes.CDLL(str(PREFIX / "lib" / "libklu.so"))


def _call(function: Any, *arguments: Any) -> Any:
    """Call C, with each array passed by its address."""
    return function(*(each.ctypes if isinstance(each, np.ndarray) else each for each in arguments))


class Peer:
    """By default a peer takes compressed columns, and keeps nothing between two matrices."""

    def convert(self, A: sparse.csr_matrix) -> Any:
        return A.tocsc()

    def solve(self, matrix: Any, b: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def solve_again(self, matrix: Any, b: np.ndarray) -> np.ndarray:
        return self.solve(matrix, b)

    def remarks(self) -> dict[str, Any]:
        return {}


class SuperLU(Peer):
    def convert(self, A: sparse.csr_matrix) -> sparse.csr_matrix:
        return A

    def solve(self, matrix: sparse.csr_matrix, b: np.ndarray) -> np.ndarray:
        return spsolve(matrix, b, use_umfpack=False)


class Cholmod(Peer):
    def solve(self, matrix: sparse.csc_matrix, b: np.ndarray) -> np.ndarray:
        self.factor = cholmod.cholesky(matrix)
        return self.factor.solve_A(b)

    def solve_again(self, matrix: sparse.csc_matrix, b: np.ndarray) -> np.ndarray:
        self.factor.cholesky_inplace(matrix)
        return self.factor.solve_A(b)


class Umfpack(Peer):
    def convert(self, A: sparse.csr_matrix) -> sparse.csc_matrix:
        # With 32-bit indices, its factors are limited to 2 GB.
        columns = A.tocsc()
        columns.indptr, columns.indices = np.int64(columns.indptr), np.int64(columns.indices)
        self.context = umfpack.UmfpackContext("zl" if np.iscomplexobj(A) else "dl")
        return columns

    def solve(self, matrix: sparse.csc_matrix, b: np.ndarray) -> np.ndarray:
        # The context keeps its symbolic analysis for the next matrix.
        self.context.numeric(matrix)
        return self.context.solve(umfpack.UMFPACK_A, matrix, b)


class Klu(Peer):
    def __init__(self) -> None:
        self.common = np.zeros(128)  # room for a klu_common
        _call(klu.klu_defaults, self.common)
        for function in klu.klu_analyze, klu.klu_factor, klu.klu_z_factor:
            function.restype = ctypes.POINTER(ctypes.c_char)

    def solve(self, matrix: sparse.csc_matrix, b: np.ndarray) -> np.ndarray:
        pattern = matrix.indptr, matrix.indices
        symbolic = _call(klu.klu_analyze, len(b), *pattern, self.common)
        factor = klu.klu_z_factor if np.iscomplexobj(b) else klu.klu_factor
        self.factors = symbolic, _call(factor, *pattern, matrix.data, symbolic, self.common)
        return self._substitute(b)

    def solve_again(self, matrix: sparse.csc_matrix, b: np.ndarray) -> np.ndarray:
        refactor = klu.klu_z_refactor if np.iscomplexobj(b) else klu.klu_refactor
        _call(refactor, matrix.indptr, matrix.indices, matrix.data, *self.factors, self.common)
        return self._substitute(b)

    def _substitute(self, b: np.ndarray) -> np.ndarray:
        x, solve = b.copy(), klu.klu_z_solve if np.iscomplexobj(b) else klu.klu_solve
        _call(solve, *self.factors, len(x), 1, x, self.common)
        return x


class Pardiso(Peer):
    #: MKL's `mtype` for a real and for a complex matrix.
    TYPES = (("Cholesky", 2, 4), ("LDLT", -2, 6), ("LU", 11, 13))
    #: Places in `iparm`, and phases.
    SCALING, MATCHING, FROM_ZERO = 10, 12, 34
    ANALYSE_TO_SOLVE, FACTOR_TO_SOLVE = 13, 23

    def __init__(self, form: str) -> None:
        self.form = form

    def convert(self, A: sparse.csr_matrix) -> sparse.csr_matrix:
        real, complex_ = next(codes for form, *codes in self.TYPES if form == self.form)
        self.mtype = np.array([complex_ if np.iscomplexobj(A) else real], np.int32)
        self.memory, self.iparm = np.zeros(64, np.intp), np.zeros(64, np.int32)
        _call(mkl.pardisoinit, self.memory, self.mtype, self.iparm)
        self.iparm[[self.SCALING, self.MATCHING]] = self.form != "Cholesky"
        self.iparm[self.FROM_ZERO] = 1
        if self.form == "LU":
            return A
        # It takes the upper triangle, in which even a zero on the diagonal must be stored.
        upper, every = sparse.triu(A).tocoo(), np.arange(A.shape[0])
        places = np.append(upper.row, every), np.append(upper.col, every)
        return sparse.csr_matrix((np.append(upper.data, np.zeros(len(every))), places), A.shape)

    def solve(self, matrix: sparse.csr_matrix, b: np.ndarray) -> np.ndarray:
        return self._run(self.ANALYSE_TO_SOLVE, matrix, b)

    def solve_again(self, matrix: sparse.csr_matrix, b: np.ndarray) -> np.ndarray:
        return self._run(self.FACTOR_TO_SOLVE, matrix, b)

    def _run(self, phases: int, A: sparse.csr_matrix, b: np.ndarray) -> np.ndarray:
        one, phase, n, silent, error = np.array([[1], [phases], [len(b)], [0], [0]], np.int32)
        x, arrays = np.zeros_like(b), (A.data, A.indptr, A.indices)
        job = self.memory, one, one, self.mtype, phase
        _call(mkl.pardiso, *job, n, *arrays, None, one, self.iparm, silent, b, x, error)
        return x


class Petsc(Peer):
    def __init__(self, options: str) -> None:
        # A process times one peer only, so the options need no prefix.
        PETSc.Options().insertString(options)
        self.ksp = PETSc.KSP().create(PETSc.COMM_SELF)

    def convert(self, A: sparse.csr_matrix) -> PETSc.Mat:
        # The matrix that is converted last is solved first.
        arrays = A.indptr, A.indices, A.data
        self.matrix = PETSc.Mat().createAIJ(A.shape, csr=arrays, comm=PETSc.COMM_SELF)
        self.x, self.b = self.matrix.createVecs()
        self.ksp.setOperators(self.matrix)
        self.ksp.setFromOptions()
        return self.matrix

    def solve(self, matrix: PETSc.Mat, b: np.ndarray) -> np.ndarray:
        self.b.setArray(b)
        self.ksp.solve(self.b, self.x)
        return self.x.getArray()

    def solve_again(self, matrix: PETSc.Mat, b: np.ndarray) -> np.ndarray:
        matrix.copy(self.matrix, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
        return self.solve(self.matrix, b)


def runner(name: str) -> Peer:
    if name.startswith("PARDISO"):
        return Pardiso(name.split()[1])
    alone = {"SuperLU": SuperLU, "CHOLMOD": Cholmod, "UMFPACK": Umfpack, "KLU": Klu}
    return alone[name]() if name in alone else Petsc(petsc_options(name))


def versions() -> dict[str, str]:
    records = (json.loads(path.read_text()) for path in PREFIX.glob("conda-meta/*.json"))
    installed = {record["name"]: record["version"] for record in records}
    packages = {"hypre": "hypre", "MUMPS": "mumps-mpi", "SuiteSparse": "suitesparse"}
    return {
        "PETSc": version("petsc4py"),
        **{label: installed[name] for label, name in packages.items() if name in installed},
        "MKL": version("mkl"),
        "SciPy": version("scipy"),
    }
