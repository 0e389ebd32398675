"""Launches of the scripts in ranks/, each of which makes many checks: a launch takes seconds."""

import importlib.util
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support import random_vector, relative_residual

import krylith

HERE = Path(__file__).parent
#: KRYLITH_TEST_MPIEXEC names the launcher of a site's own MPI, with its flags.
MPIEXEC = os.getenv("KRYLITH_TEST_MPIEXEC") or shutil.which(
    "mpiexec", path=Path(sys.executable).parent
)
needs_mpi = pytest.mark.skipif(
    not (MPIEXEC and importlib.util.find_spec("mpi4py")), reason="the extra mpi is not installed"
)
SECONDS = 240


def launch(ranks, *arguments, folder=None, without=()):
    environment = os.environ | {"PYTHONPATH": str(HERE.parent), "OPENBLAS_NUM_THREADS": "1"}
    environment = {name: value for name, value in environment.items() if name not in without}
    command = [*MPIEXEC.split(), "-n", str(ranks), sys.executable, *map(str, arguments)]
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, env=environment, cwd=folder, text=True, **pipes) as process:
        try:
            output, errors = process.communicate(timeout=SECONDS)
        except subprocess.TimeoutExpired:
            process.terminate()  # Unlike a kill, this reaches the ranks.
            pytest.fail(f"It hangs after:\n{''.join(process.communicate())}")
        finally:
            process.terminate()
    return subprocess.CompletedProcess(command, process.returncode, output, errors)


def passes(ranks, script, **how):
    # Under -m mpi4py, a failed assertion on one rank ends them all.
    ended = launch(ranks, "-m", "mpi4py", HERE / "ranks" / script, **how)
    assert ended.returncode == 0, ended.stdout + ended.stderr
    assert ended.stdout.endswith("all passed\n")


@needs_mpi
def test_one_to_four_ranks_agree_with_one_process():
    passes(4, "agreement.py")


@needs_mpi
def test_messages_of_any_length_and_numbers_of_64_bits():
    passes(4, "messages.py")


@needs_mpi
def test_coupled_systems_and_serial_preconditioners():
    passes(4, "coupled.py")


@needs_mpi
def test_coarsenings_and_levels_on_fewer_ranks():
    passes(4, "multigrid.py")


@needs_mpi
def test_finite_elements_across_ranks():
    pytest.importorskip("skfem")
    passes(3, "elements.py")


@needs_mpi
def test_an_error_on_one_rank_is_raised_on_all():
    passes(3, "failures.py")


@needs_mpi
def test_an_error_at_any_moment_of_each_component_reaches_all():
    passes(4, "mishaps.py")


@needs_mpi
def test_the_job_ends_when_a_rank_is_killed():
    ended = launch(2, HERE / "ranks" / "killed.py")
    assert ended.returncode != 0
    assert "iterating" in ended.stdout and "finished" not in ended.stdout


@needs_mpi
def test_iterations_hold_up_to_sixteen_ranks():
    passes(16, "scaling.py")


@needs_mpi
def test_the_command_line_and_the_threads(tmp_path):
    passes(4, "commands.py", folder=tmp_path, without=["OMP_NUM_THREADS"])


@needs_mpi
def test_a_file_is_solved_and_reported_once(tmp_path):
    A = krylith.gallery.unstructured(500)
    b = random_vector(500)
    krylith.write(tmp_path / "A.mtx", A)
    krylith.write(tmp_path / "b.mtx", b)
    words = "-m krylith solve A.mtx b.mtx -ksp cg -pc bjacobi -sub_pc icc -o x.npy --json"
    ended = launch(4, *words.split(), folder=tmp_path)
    assert ended.returncode == 0, ended.stderr
    assert json.loads(ended.stdout)["converged"]
    assert ended.stderr == "b: read from b.mtx\n"
    assert relative_residual(A, b, np.load(tmp_path / "x.npy")) <= 1e-8


def run_without_mpi4py(**variables):
    code = (
        "import sys; sys.modules['mpi4py'] = None; from krylith.cli import main; "
        "code = main(['solve', 'poisson2d:5', '-pc', 'asm']); "
        "print('krylith.mat.mpi.team' in sys.modules); sys.exit(code)"
    )
    command, environment = [sys.executable, "-c", code], os.environ | variables
    return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=SECONDS)


def test_one_process_needs_no_mpi():
    ended = run_without_mpi4py(PMI_SIZE="1")
    assert (ended.returncode, ended.stdout.split()[-1]) == (0, "False")


def test_a_launcher_without_the_extra_is_told_what_to_install():
    ended = run_without_mpi4py(PMI_SIZE="4")
    assert ended.returncode == 2
    assert 'pip install "krylith[mpi]"' in ended.stderr
