import gc
import signal

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=50,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _no_outside_options(monkeypatch):
    monkeypatch.delenv("KRYLITH_OPTIONS", raising=False)


@pytest.fixture(autouse=True)
def _steady_interrupts(request):
    """A background shell ignores SIGINT, and the collector's callbacks swallow what it raises."""
    if not any(word in request.node.nodeid.lower() for word in ("interrupt", "ctrl_c", "signal")):
        yield
        return
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    gc.disable()
    yield
    gc.enable()
    signal.signal(signal.SIGINT, previous)


@pytest.fixture
def register(monkeypatch):
    """krylith.register, undone when the test ends."""
    from krylith.core import registry

    monkeypatch.setattr(registry, "_registered", {})
    return registry.register
