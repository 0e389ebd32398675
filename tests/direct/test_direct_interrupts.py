"""Ctrl-C during a factorization, and the thread that lets it through SuperLU and LAPACK."""

import gc
import signal
import threading

import numpy as np
import pytest
from support import relative_residual, right_hand_side

import krylith
from krylith.core import background
from krylith.core.errors import FactorizationError


@pytest.fixture
def always_in_background(monkeypatch):
    monkeypatch.setattr(background, "BRIEF", 0)


def workers():
    return {thread for thread in threading.enumerate() if thread.name == "krylith factorization"}


def test_a_signal_is_taken_while_the_call_still_runs():
    released = threading.Event()

    def call():
        signal.raise_signal(signal.SIGINT)
        released.wait(30)

    with pytest.raises(KeyboardInterrupt):
        background.interruptibly(call, np.inf)
    assert any(thread.is_alive() for thread in workers())
    released.set()


@pytest.mark.parametrize("pc", ["lu -pc_variant superlu", "band"])
def test_the_thread_ends_with_the_factors(pc, always_in_background):
    A, before = krylith.gallery.convection2d(8), workers()
    M, b = krylith.preconditioner(A, f"-pc {pc}"), right_hand_side(A)
    assert relative_residual(A, b, M @ b) < 1e-14
    started = workers() - before
    del M
    gc.collect()
    for thread in started:
        thread.join(30)
    assert not workers() & started


def test_a_failure_in_the_thread_reaches_the_caller(always_in_background):
    with pytest.raises(FactorizationError, match="singular"):
        krylith.preconditioner(np.ones((3, 3)), "-pc lu -pc_variant superlu")
