"""Refusal, before any work, of arrays that cannot fit."""

import os
import sys
from functools import cache

from krylith.core.cgroup import memory_limit
from krylith.core.errors import TooLargeError


@cache
def _installed_bytes() -> float:
    if sys.platform == "win32":
        import ctypes

        # A MEMORYSTATUSEX, which begins with its own size and the physical memory.
        status = (ctypes.c_uint64 * 8)(64)
        return status[1] if ctypes.windll.kernel32.GlobalMemoryStatusEx(status) else memory_limit()
    if "SC_PHYS_PAGES" not in getattr(os, "sysconf_names", ()):
        return memory_limit()
    return min(memory_limit(), os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))


def usable_bytes() -> float:
    """The least of the machine's memory, the control group's limit and the process's own."""
    try:
        import resource
    except ImportError:
        return _installed_bytes()
    limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    return _installed_bytes() if limit < 0 else min(limit, _installed_bytes())


def show_bytes(count: float) -> str:
    for unit in ("bytes", "kB", "MB", "GB", "TB"):
        if count < 1000:
            return f"{count:.3g} {unit}"
        count /= 1000
    return f"{count:.3g} PB"


def require_memory(count: float, what: str, cure: str) -> None:
    """Refuse `what` if its `count` bytes pass the usable memory."""
    if count > usable_bytes():
        raise TooLargeError(
            f"{what} would take {show_bytes(count)}, and there are {show_bytes(usable_bytes())} "
            f"of memory. {cure}"
        )
