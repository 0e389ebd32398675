"""Importing this loads OpenMP, with workers that spin only briefly before they sleep.

GNU OpenMP spins for milliseconds. If another process or BLAS wants a core meanwhile, each
loop waits for the scheduler, and two threads run several times slower than one. The setting
is read once, from the environment, when the library is loaded.
"""

import os
import sys
from importlib import import_module

#: Some tens of microseconds, which bridges the gap between two loops of an iteration.
SPINS = "2000"


def _load() -> None:
    if sys.platform == "win32":
        os.add_dll_directory(os.path.dirname(os.path.abspath(__file__)))  # MinGW's DLLs are here.
    chosen = "GOMP_SPINCOUNT" in os.environ or "OMP_WAIT_POLICY" in os.environ
    if not chosen:
        os.environ["GOMP_SPINCOUNT"] = SPINS
    try:
        import_module("krylith.core.threads")
    finally:
        if not chosen:
            del os.environ["GOMP_SPINCOUNT"]


_load()
