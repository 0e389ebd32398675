"""mpi4py, and the C functions of the MPI library that it has loaded.

krylith is built without MPI. MPICH's handles are integers and Open MPI's are pointers, and no
constant is common to both, so every address and value is taken from mpi4py at run time.
"""

import ctypes
from contextlib import suppress
from functools import cache
from typing import Any

from krylith.core.errors import PluginError

_FUNCTIONS = "Isend", "Irecv", "Iallreduce", "Iprobe", "Test"


@cache
def mpi() -> Any:
    """mpi4py's MPI module. The first call starts MPI."""
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise PluginError(
            f"Running across processes needs mpi4py and an MPI library ({error}). "
            'Install them with: pip install "krylith[mpi]"'
        ) from error
    return MPI


def handle_size() -> int | None:
    """The bytes of a handle, if all that we pass are ints or all are pointers."""
    MPI = mpi()
    sizes = {MPI._sizeof(kind) for kind in (MPI.Comm, MPI.Datatype, MPI.Op)}
    known = [{ctypes.sizeof(kind)} for kind in (ctypes.c_int, ctypes.c_void_p)]
    return sizes.pop() if sizes in known else None


@cache
def addresses() -> dict[str, int] | None:
    """Where MPI's functions are, by name; None if they cannot be found or safely called."""
    # In the loader's own order, so that a preloaded profiler sees these calls too.
    for path in (None, mpi().__file__):
        with suppress(AttributeError, OSError, TypeError):
            library = ctypes.CDLL(path)
            if handle_size() and _is_mpi4pys(library):
                found = {name: getattr(library, f"MPI_{name}") for name in _FUNCTIONS}
                return {
                    name: ctypes.cast(f, ctypes.c_void_p).value or 0 for name, f in found.items()
                }
    return None


def _is_mpi4pys(library: ctypes.CDLL) -> bool:
    """A process may hold two MPIs. This question takes no handle, so it is safe to ask either."""
    text, length = ctypes.create_string_buffer(2**16), ctypes.c_int()
    library.MPI_Get_library_version(text, ctypes.byref(length))
    return text.value.decode(errors="replace") == mpi().Get_library_version().rstrip("\0")
