"""How this copy of krylith was built, and what it runs on."""

import platform
from importlib import metadata
from typing import Any

import numpy as np
import scipy
import scipy.linalg
from threadpoolctl import threadpool_info

import krylith
from krylith.core.threads import HAS_OPENMP, simd_path, thread_count

_EXTRAS = {"plot": "matplotlib", "mpi": "mpi4py", "metis": "pymetis"}
_EXTRAS |= {"hdf5": "h5py", "torch": "torch", "jax": "jax"}


def installation_facts() -> dict[str, Any]:
    return {
        "version": krylith.__version__,
        "openmp": bool(HAS_OPENMP),
        "threads": thread_count(),
        "simd": simd_path(),
        "blas": _blas(),
        "python": platform.python_version(),
        "numpy": np.__version__,
        "scipy": scipy.__version__,
        "platform": f"{platform.system()} {platform.machine()}",
        "extras": {extra: _version(package) for extra, package in _EXTRAS.items()},
    }


def installation_lines(facts: dict[str, Any]) -> list[tuple[str, str]]:
    extras = [f"{extra} ({_EXTRAS[extra]} {v})" for extra, v in facts["extras"].items() if v]
    return [
        ("krylith", facts["version"]),
        ("build", "OpenMP" if facts["openmp"] else "serial, without OpenMP"),
        ("threads", str(facts["threads"])),
        ("SIMD", facts["simd"]),
        ("BLAS", facts["blas"]),
        ("Python", "{python} on {platform}, NumPy {numpy}, SciPy {scipy}".format_map(facts)),
        ("extras", ", ".join(extras) or "none"),
    ]


def _version(package: str) -> str | None:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return None


def _blas() -> str:
    """The library behind scipy.linalg. NumPy's wheels load a second one, which is not ours."""
    loaded = [pool for pool in threadpool_info() if pool["user_api"] == "blas"]
    if not loaded:
        return str(scipy.show_config("dicts")["Build Dependencies"]["blas"]["name"])
    pool = min(loaded, key=lambda pool: "numpy" in pool["filepath"])
    kernels = f" for {pool['architecture']}" if pool.get("architecture") else ""
    return f"{pool['internal_api']} {pool['version']}{kernels}, threads: {pool['num_threads']}"
