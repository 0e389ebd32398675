from typing import Any

from krylith.core.arrays import Array
from krylith.core.reducer import Reducer
from krylith.mat.mpi.calls import Calls

class Channel(Reducer):
    calls: Calls
    spin: float
    longest: int
    exchanges: int
    messages: int
    bytes: int
    reductions: int
    reduced_bytes: int
    pending: int
    held: list[Any]
    stopped: bool
    interrupted: bool
    postponed: BaseException | None
    taken: int
    last_count: int
    sent: Array
    def __init__(self, calls: Calls, rank: int, ranks: int) -> None: ...
    def post(self, sends: bool, array: Array, rank: int, expected: bool = True) -> None: ...
    def wait(self) -> None: ...
    def next_sender(self) -> int: ...
    def pause(self, waited: float) -> None: ...
    def receives(self) -> list[Any]: ...
    def join_sum(self, count: int) -> None: ...
    def reset(self) -> None: ...
