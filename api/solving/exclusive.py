"""One call at a time for objects that own a workspace."""

import threading
from contextlib import AbstractContextManager
from typing import Any

from krylith.core.errors import InputError


class Exclusive:
    """Other threads wait their turn, and a call from inside is refused."""

    def __init__(self) -> None:
        self.lock: Any = threading.RLock()

    def turn(self) -> AbstractContextManager[Any]:
        # The lock itself is the context: with no Python code in it, Ctrl-C cannot leave it held.
        if self.lock._is_owned():
            raise InputError("A solver cannot be called from within its own solve. Make another.")
        return self.lock
