"""Long calls into libraries that never look for Ctrl-C."""

import atexit
import ctypes
import threading
import weakref
from collections.abc import Callable
from typing import Any

#: Operations of a factorization under which it ends before anyone would interrupt it.
BRIEF = 1e9


class Outcome:
    """What a call returned, as `value`."""

    def __init__(self, box: list[Any]) -> None:
        self._box = box

    @property
    def value(self) -> Any:
        return self._box[0]


def _thread_state() -> object:
    """The dict in which extension modules keep their data for this thread."""
    address = ctypes.PYFUNCTYPE(ctypes.c_void_p)(("PyThreadState_GetDict", ctypes.pythonapi))()
    return ctypes.cast(address, ctypes.py_object).value


def _leave_the_blas_pool(finished: threading.Event) -> None:
    """OpenBLAS hangs at exit if a call is still using its threads."""
    if not finished.is_set():
        from threadpoolctl import threadpool_limits

        threadpool_limits(1, "blas")
        finished.wait(0.3)


def interruptibly(call: Callable[[], Any], operations: float) -> Outcome:
    """Make a call that releases the GIL, while this thread stays free to take a signal.

    An interrupted call runs to its end unobserved. Its thread lives as long as the outcome
    and then drops the value, since SuperLU frees memory only in the thread that took it.
    """
    if operations < BRIEF or threading.current_thread() is not threading.main_thread():
        return Outcome([call()])
    box: list[Any] = []
    failures: list[BaseException] = []
    calls, finished, unwanted = [call], threading.Event(), threading.Lock()

    def work() -> None:
        # SciPy keeps SuperLU's allocations here, and leaves a stray exception if they are
        # discarded under a living thread, as at exit or in the child of a fork.
        _state = _thread_state()
        try:
            box.append(calls.pop()())
        except BaseException as error:
            failures.append(error)
        finished.set()
        with unwanted:
            box.clear()

    outcome = Outcome(box)
    unwanted.acquire()
    weakref.finalize(outcome, unwanted.release).atexit = False
    threading.Thread(target=work, name="krylith factorization", daemon=True).start()
    try:
        while not finished.wait(0.1):
            pass
    except BaseException:
        atexit.register(_leave_the_blas_pool, finished)
        raise
    if failures:
        raise failures.pop()
    return outcome
