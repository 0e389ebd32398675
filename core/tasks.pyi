from collections.abc import Callable
from typing import TypeVar

from numpy.typing import ArrayLike

_T = TypeVar("_T")

def map_tasks(function: Callable[[int], _T], count: int, workers: int) -> list[_T]: ...

class TaskTree:
    workers: int
    def __init__(
        self, parents: ArrayLike, costs: ArrayLike, workers: int, serial_trunk: bool = False
    ) -> None: ...
    @property
    def plan(self) -> list[tuple[int, int, bool]]: ...
    def map(self, function: Callable[[int], _T], downward: bool = False) -> list[_T]: ...
