"""Refusal of factors that cannot be stored."""

from krylith.core.errors import TooLargeError
from krylith.core.memory import require_memory
from krylith.mat.canonical import MAX_INDEX

# An index and a value, as computed and again as laid out for the solves.
_BYTES_PER_ENTRY = 24
_CURE = "Allow less fill (-pc_drop, -pc_levels), or reduce it by the ordering (-pc_ordering)."


def require_entries(count: int) -> None:
    require_memory(_BYTES_PER_ENTRY * count, "The factors", _CURE)
    if count > MAX_INDEX:
        raise TooLargeError(f"The factors would have over {MAX_INDEX:,} entries. {_CURE}")
