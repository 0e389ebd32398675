from typing import Any

from krylith.pc.base import PC, Inverse

FACTS: tuple[str, ...]

class Forwarding(PC):
    action: Inverse | None
    def stand_for(self, inverse: Inverse) -> None: ...
    def __getattr__(self, name: str) -> Any: ...
