"""PETSc with any options, on one MPI rank or several, under the peers' own Python."""

import json
import math
import subprocess
import tempfile
from functools import lru_cache
from pathlib import Path

import numpy as np

from harness import REPEATS, RTOL, Problem, Run
from peers.environment import PYTHON

# A plain `mpiexec` may be that of another MPI.
LAUNCHER = [PYTHON.with_name("mpiexec"), "--allow-run-as-root", "--oversubscribe"]
DRIVER = Path(__file__).with_name("petsc_driver.py")
STARTUP_SECONDS = 3


def has_petsc() -> bool:
    return PYTHON.exists()


@lru_cache(maxsize=1)
def _folder_with(task: Problem) -> tempfile.TemporaryDirectory:
    folder = tempfile.TemporaryDirectory(prefix="krylith-benchmark-")
    arrays = {"indptr": task.A.indptr, "indices": task.A.indices, "data": task.A.data, "b": task.b}
    for name, array in arrays.items():
        np.save(Path(folder.name, name), array)
    return folder


def petsc(
    task: Problem,
    options: str,
    ranks: int = 1,
    repeats: int = REPEATS,
    repeat_below: float = math.inf,
    timeout: float | None = None,
) -> Run:
    """Time PETSc with any options, to our tolerance in the unpreconditioned norm.

    The limits are those of `harness.measure`. The clock starts with the matrix in PETSc's
    own format.
    """
    if not has_petsc():
        return Run(options, failure="PETSc is not installed")
    if task.A.dtype.kind == "c":
        return Run(options, failure="this PETSc is real")
    common = f"-ksp_rtol {RTOL} -ksp_atol 0 -ksp_max_it 10000"
    if "preonly" not in options:
        common += " -ksp_norm_type unpreconditioned"
    folder = Path(_folder_with(task).name)
    command = [PYTHON, DRIVER, folder, str(repeats), str(repeat_below), f"{common} {options}"]
    if ranks > 1:
        command = [*LAUNCHER, "-n", str(ranks), *command]
    if timeout is not None:
        # `timeout` ends the launcher with a signal that it passes on to its ranks.
        command = ["timeout", str(STARTUP_SECONDS + repeats * timeout), *command]
    ended = subprocess.run(command, capture_output=True, text=True, check=False)
    if ended.returncode == 124:
        return Run(options, failure=f"timed out after {timeout:.3g} s")
    if ended.returncode:
        return Run(options, failure=ended.stderr.strip()[-500:] or "crashed")
    run = Run(options, **json.loads((folder / "run.json").read_text()))
    return run.judge(task, np.concatenate([np.load(folder / f"x{k}.npy") for k in range(ranks)]))
