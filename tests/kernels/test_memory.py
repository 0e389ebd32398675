import pytest

from krylith import TooLargeError
from krylith.core.memory import require_memory


def test_the_size_of_the_memory_is_read_on_this_system():
    require_memory(1e8, "A small array", "")
    with pytest.raises(TooLargeError, match=r"would take 1 PB, and there are [\d.]+ [MGT]B"):
        require_memory(1e15, "A huge array", "")
