"""A call in a process of its own, which may crash or hang without harm.

The child is forked. It so has the caller's matrices without a copy and the components that
the script registered, and the script is not run a second time.
"""

import _thread
import ctypes
import faulthandler
import gc
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection, Pipe
from time import monotonic, sleep
from typing import Any, NamedTuple

from krylith.core.errors import UnsupportedError
from krylith.core.threads import ThreadLimit, resume_threads, thread_count

POLL_SECONDS = 0.1
STACK_BYTES = 2**25
_PR_SET_PDEATHSIG = 1


class Ending(NamedTuple):
    """What the call returned; or None, and then why not."""

    value: Any
    peak_bytes: int | None = None
    timed_out: bool = False
    #: The exit code, or minus the signal.
    code: int = 0


def isolated(work: Callable[[], Any], timeout: float | None, tick: Callable[[], None]) -> Ending:
    """Run `work` in a child, and call `tick` now and then meanwhile."""
    if not hasattr(os, "fork"):
        return Ending(work()) if timeout is None else _interrupted_after(timeout, work)
    _flush()
    receiver, sender = Pipe(duplex=False)
    parent, threads = os.getpid(), thread_count()
    with receiver:
        # Python warns of forking beside threads, and BLAS always has some, idle.
        with sender, warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            child = os.fork()
            if child == 0:
                try:
                    _serve(work, sender, parent, threads)
                finally:
                    os._exit(1)
        return _watch(child, receiver, timeout, tick)


class _OutOfTime(KeyboardInterrupt):
    """Ends a run as Ctrl-C would."""


def _interrupted_after(timeout: float, work: Callable[[], Any]) -> Ending:
    """Run `work` in this process. Windows never sends SIGTERM, so the timer may borrow it."""
    if threading.current_thread() is not threading.main_thread():
        raise UnsupportedError("On a system without os.fork, a timeout needs the main thread.")
    running = True

    def stop(*_: object) -> None:
        if running:
            raise _OutOfTime

    seconds = min(timeout, threading.TIMEOUT_MAX)
    timer = threading.Timer(seconds, _thread.interrupt_main, [signal.SIGTERM])
    previous = signal.signal(signal.SIGTERM, stop)
    try:
        try:
            timer.start()
            return Ending(work())
        finally:
            running = False
    except _OutOfTime:
        return Ending(None, timed_out=True)
    finally:
        timer.cancel()
        if timer.is_alive():
            timer.join()
        signal.signal(signal.SIGTERM, previous)


def _flush() -> None:
    for stream in (sys.stdout, sys.stderr):
        with suppress(AttributeError, OSError, ValueError):
            stream.flush()


def _watch(
    child: int, receiver: Connection, timeout: float | None, tick: Callable[[], None]
) -> Ending:
    deadline = monotonic() + (timeout or float("inf"))
    messages: dict[str, Any] = {}
    ended = timed_out = False
    try:
        while not ended and not timed_out and "value" not in messages:
            ended, status, peak = _reap(child, os.WNOHANG)
            wait = 0 if ended else min(POLL_SECONDS, max(deadline - monotonic(), 0))
            try:
                while "value" not in messages and receiver.poll(wait):
                    messages |= receiver.recv()
            except (EOFError, OSError):
                sleep(wait / 20)
            timed_out = not ended and "value" not in messages and monotonic() >= deadline
            tick()
    finally:
        if not ended:
            with suppress(ProcessLookupError):
                os.kill(child, signal.SIGKILL)
            _, status, peak = _reap(child, 0)
    growth = messages.get("peak", peak) - messages.get("baseline", peak)
    return Ending(
        messages.get("value"), max(growth, 0), timed_out, os.waitstatus_to_exitcode(status)
    )


def _reap(child: int, flags: int) -> tuple[bool, int, int]:
    """Whether the child has ended, its status, and its peak of resident bytes."""
    try:
        ended, status, usage = os.wait4(child, flags)
    except ChildProcessError:  # The program ignores SIGCHLD, so the system has reaped it.
        return True, 0, 0
    return bool(ended), status, _as_bytes(usage.ru_maxrss)


def _as_bytes(maxrss: int) -> int:
    return maxrss * (1 if sys.platform == "darwin" else 1024)


def _serve(work: Callable[[], Any], sender: Connection, parent: int, threads: int) -> None:
    import resource

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    faulthandler.disable()
    gc.freeze()  # A collection would copy every page that holds one of the parent's objects.
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    if sys.platform == "linux":
        _prepare_linux(parent)

    def run() -> None:
        resume_threads()
        baseline = _peak_bytes()
        sender.send({"baseline": baseline})
        with ThreadLimit(threads):
            value = work()
        peak = _peak_bytes()
        _flush()
        sender.send({"value": value, "peak": peak})

    # OpenMP's workers did not survive the fork. A new thread starts a team of its own.
    threading.stack_size(STACK_BYTES)
    worker = threading.Thread(target=run)
    worker.start()
    worker.join()


def _prepare_linux(parent: int) -> None:
    libc = ctypes.CDLL(None)
    libc.prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))
    if os.getppid() != parent:
        os._exit(1)
    # Freed memory that is still resident would hide what the run takes.
    with suppress(AttributeError, OSError):
        libc.malloc_trim(0)
        with open("/proc/self/clear_refs", "w") as file:
            file.write("5")


def _peak_bytes() -> int:
    """The peak of resident memory; on Linux, without the code that has been paged in."""
    import resource

    try:
        with open("/proc/self/status", "rb") as file:
            sizes = {line.split()[0]: line.split()[1:] for line in file}
        return 1024 * (int(sizes[b"VmHWM:"][0]) - int(sizes[b"RssFile:"][0]))
    except (OSError, LookupError):
        return _as_bytes(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
