"""One call at a time for objects that own a workspace."""

import os
import threading
from contextlib import AbstractContextManager
from typing import Any

from krylith.core.errors import InputError


class Exclusive:
    """Other threads wait their turn, and a call from inside is refused."""

    def __init__(self) -> None:
        self._lock: Any = threading.RLock()
        self._process = os.getpid()

    @property
    def lock(self) -> Any:
        # In the child of a fork, the thread that held the lock is gone.
        if self._process != os.getpid() and not self._lock._is_owned():
            self._lock, self._process = threading.RLock(), os.getpid()
        return self._lock

    def turn(self) -> AbstractContextManager[Any]:
        # The lock itself is the context: with no Python code in it, Ctrl-C cannot leave it held.
        lock = self.lock
        if lock._is_owned():
            raise InputError("A solver cannot be called from within its own solve. Make another.")
        return lock
