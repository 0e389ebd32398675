"""A bound on the threads of BLAS, whose count belongs to the whole process."""

import os
import threading

# SciPy's BLAS has to be loaded before the libraries are looked for, which happens once.
import scipy.linalg  # noqa: F401
from threadpoolctl import ThreadpoolController


class Bound:
    """The least of the counts that running solvers asked for. The last to end lifts it."""

    def __init__(self) -> None:
        self._libraries = ThreadpoolController().select(user_api="blas").lib_controllers
        self._counts: dict[int, int] = {}
        self._original: list[int] = []
        self._renew_lock()
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(after_in_child=self._renew_lock)

    def _renew_lock(self) -> None:
        self._lock = threading.RLock()

    def add(self, holder: int, count: int) -> None:
        with self._lock:
            if not self._counts:
                self._original = [library.num_threads or 1 for library in self._libraries]
            self._counts[holder] = count
            self._apply()

    def remove(self, holder: int) -> None:
        with self._lock:
            self._counts.pop(holder, None)
            self._apply()

    def _apply(self) -> None:
        for library, original in zip(self._libraries, self._original, strict=False):
            if original > 1:
                library.set_num_threads(min([original, *self._counts.values()]))


bound = Bound()
