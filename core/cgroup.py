"""The limits that Linux's control groups set for this process, as Docker and Slurm do."""

import math
from collections.abc import Iterator

_ROOT = "/sys/fs/cgroup"
_MEMBERSHIP = "/proc/self/cgroup"


def _read(path: str) -> str:
    try:
        with open(path, "rb") as file:
            return file.read().decode(errors="surrogateescape")
    except OSError:
        return ""


def _groups(controller: str) -> Iterator[str]:
    """The folders of the process's groups and of all above them, whose limits hold too.

    Version 2 has one tree, and version 1 has one for each controller. In a container the
    root may be the process's own group, and the folders beneath it are then missing.
    """
    for line in _read(_MEMBERSHIP).splitlines() or ["0::/", f"1:{controller}:/"]:
        controllers, _, path = line.partition(":")[2].partition(":")
        if not controllers or controller in controllers.split(","):
            root = f"{_ROOT}/{controller}" if controllers else _ROOT
            names = [name for name in path.split("/") if name]
            for depth in range(1 if ".." in names else len(names) + 1):
                yield "/".join([root, *names[:depth]])


def _number(text: str) -> float:
    """No limit is written as max or as -1."""
    return int(text) if text.strip().isdigit() else math.inf


def memory_limit() -> float:
    """In bytes; infinite if there is none."""
    names = "memory.max", "memory.limit_in_bytes"
    limits = [_number(_read(f"{group}/{name}")) for group in _groups("memory") for name in names]
    return min(limits, default=math.inf)


def cpu_limit() -> float:
    """The cores' worth of time that the process may use; infinite if there is no limit."""
    least = math.inf
    for group in _groups("cpu"):
        words = _read(f"{group}/cpu.max").split() or [
            _read(f"{group}/cpu.cfs_{name}_us") for name in ("quota", "period")
        ]
        if len(words) == 2 and 0 < _number(words[1]) < math.inf:
            least = min(least, _number(words[0]) / _number(words[1]))
    return least
