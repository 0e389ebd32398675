"""The peers that pip cannot supply. They have a Python of their own, from conda-forge."""

import os
import shutil
import subprocess
from pathlib import Path

CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "krylith-benchmarks"
PREFIX = CACHE / "peers"
PYTHON = Path(os.environ.get("KRYLITH_PEERS") or PREFIX / "bin" / "python").expanduser().absolute()
PACKAGES = ["python=3.11", "pip", "scipy", "petsc=3.26=*real*", "petsc4py"]
PACKAGES += ["scikit-sparse=0.4", "scikit-umfpack"]


def python() -> Path:
    if not PYTHON.exists():
        raise SystemExit(f"There is no {PYTHON}. Run: python benchmarks/run.py install")
    return PYTHON


def install() -> None:
    if not shutil.which("micromamba"):
        raise SystemExit("The peers are installed by micromamba, which is not on the PATH.")
    source = ["--override-channels", "--channel", "conda-forge"]
    create = ["micromamba", "create", "--yes", "--prefix", PREFIX, *source, *PACKAGES]
    subprocess.run(create, check=True)
    # From PyPI, so that it brings PARDISO and does not become the others' BLAS.
    subprocess.run([PREFIX / "bin" / "python", "-m", "pip", "install", "mkl"], check=True)
